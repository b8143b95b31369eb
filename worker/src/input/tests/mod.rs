//! Files in, values out.

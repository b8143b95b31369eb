//! Seeded generators of telemetry with planted laws.

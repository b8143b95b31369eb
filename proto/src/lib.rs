//! The gRPC service and its messages.

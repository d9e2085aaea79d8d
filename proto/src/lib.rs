//! The `ratefront.v1` gRPC API.

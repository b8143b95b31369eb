//! Generates the service's Rust code with `protoc`.

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=autogram");
    tonic_prost_build::configure().bytes(".").compile_protos(&["autogram/v1/coordinator.proto"], &["."])
}

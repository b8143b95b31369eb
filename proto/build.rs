//! Generates the Rust code of the service and of the stored schema with `protoc`.

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=autogram");
    let files = ["autogram/v1/coordinator.proto", "autogram/run/v2/run.proto"];
    tonic_prost_build::configure().bytes(".autogram.v1").compile_protos(&files, &["."])
}

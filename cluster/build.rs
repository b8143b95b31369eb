//! Digests the code that defines and runs tasks, so that two builds of one release can tell whether they differ.

use std::io::Result;
use std::path::{Path, PathBuf};

fn main() -> Result<()> {
    let mut files = Vec::new();
    for package in ["common", "monitor", "read", "read/sql", "simulate", "worker", "worker/kernel", "worker/propose"] {
        let folder = format!("../{package}/src");
        println!("cargo::rerun-if-changed={folder}");
        sources(Path::new(&folder), &mut files)?;
    }
    files.sort();
    // FNV-1a, since the standard hasher may change with the compiler.
    let mut digest: u64 = 0xcbf2_9ce4_8422_2325;
    for file in files {
        for byte in std::fs::read(file)? {
            digest = (digest ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }
    println!("cargo::rustc-env=SOURCE_DIGEST={digest:016x}");
    Ok(())
}

fn sources(folder: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_dir() {
            sources(&path, files)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    Ok(())
}

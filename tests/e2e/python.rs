//! The Python package's own tests, on this build's binary.

use std::process::Command;

use crate::cluster::services::output;
use crate::sandbox::setting;

#[test]
fn the_python_package_passes_its_tests() {
    let Some(python) = setting("AUTOGRAM_PYTHON") else { return };
    let mut tests = Command::new(python);
    tests
        .args(["-B", "-m", "unittest", "tests/test_api.py"])
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/python"));
    output(tests.env("AUTOGRAM_BINARY", env!("CARGO_BIN_EXE_autogram")));
}

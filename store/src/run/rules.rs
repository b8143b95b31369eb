//! `rules.yaml`: the rules that a run suggests. Its last line is a checksum, which shows whether a person has edited it.

use autogram_common::Result;

use super::{File, RunFolder};

pub const RULES: &str = "rules.yaml";
/// What became of the rules of a file that the run was given.
pub const REVIEW: &str = "review.json";

const MARK: &str = "\n# The next run replaces this file only if it is unchanged: ";

impl RunFolder {
    /// The file for a new run. `None` where the folder has one that is not as a run left it.
    pub fn rules_file(&self, content: Vec<u8>) -> Result<Option<File>> {
        let is_ours = self.0.join(RULES).read_if_present()?.is_none_or(|present| {
            let body = present.len().checked_sub(last_line(&[]).len());
            body.is_some_and(|body| present[body..] == last_line(&present[..body]))
        });
        Ok(is_ours.then(|| (RULES, Some([&content[..], &last_line(&content)].concat()))))
    }
}

fn last_line(content: &[u8]) -> Vec<u8> {
    format!("{MARK}{}\n", &blake3::hash(content).to_hex()[..8]).into_bytes()
}

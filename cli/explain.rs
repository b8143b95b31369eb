//! `autogram explain`: a rule's figures, its worst bindings, and why it is or is not in the core.

use autogram::{DataToExplain, Result, Run};
use autogram_report::explanation::text;
use autogram_report::export::escaped_json;

use crate::{progress, terminal};

const EXAMPLES: &str = r#"Examples:
  autogram explain run 3f9a1c                                  By id, or its first digits
  autogram explain run 'origination[x] ~= termination[x]'      Any rule over the grammar's signals
  autogram explain run '"tx_{a}_{b}" ~= "rx_{b}_{a}"'          Or over columns, as in a known-invariants file
  autogram explain run 3f9a1c --data today.csv --bindings 50   Where it fails in other data"#;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// An id, or a rule as a known-invariants file writes it
    rule: String,
    /// Take the bindings' figures from this data; may be repeated [default: the run's, if they are not stored]
    #[arg(long)]
    data: Vec<String>,
    /// Read no data, and say only what the run has stored
    #[arg(long, conflicts_with = "data")]
    no_data: bool,
    /// How many of the worst bindings to show
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u8).range(0..=100))]
    bindings: u8,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let data = match (self.no_data, self.data) {
            (true, _) => DataToExplain::None,
            (false, data) if data.is_empty() => DataToExplain::Mined,
            (false, data) => DataToExplain::Other(data),
        };
        let run = Run::open(&self.run)?;
        let explained = progress::shown(|listener| run.explain(&self.rule, &data, listener))?;
        terminal::print(&if self.json {
            escaped_json(&explained) + "\n"
        } else {
            text(&explained, self.bindings.into())
        })
    }
}

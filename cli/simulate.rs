//! `autogram simulate`.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};

use autogram_common::task::survey::Orientation;
use autogram_common::text::{counted, thousands};
use autogram_common::{Error, Result, bad_input};
use autogram_simulate::{Pipeline, Simulated, Wan};
use autogram_store::Location;
use clap::value_parser;

use crate::{terminal, values};

/// All values are held in memory, at 8 bytes each.
const MAX_VALUES: u64 = 500_000_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// What to simulate
    #[arg(value_enum, default_value = "wan")]
    system: System,
    /// A .csv or .parquet file, as a path or URL [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<String>,
    /// How many routers, or tenants of a pipeline
    #[arg(long, visible_alias = "tenants", value_name = "N", default_value_t = 12, value_parser = value_parser!(u32).range(3..=2000))]
    routers: u32,
    /// How many snapshots, half an hour apart
    #[arg(long, value_name = "N", default_value_t = 600, value_parser = value_parser!(u32).range(1..=10_000_000))]
    snapshots: u32,
    /// The same seed gives the same data, on any machine
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Destroy every law but the signs, and keep the names
    #[arg(long)]
    null: bool,
    /// Write rows of timestamp, series and value
    #[arg(long)]
    long: bool,
    /// Also write a CSV table of router, vendor and site
    #[arg(long, value_name = "FILE", help_heading = "WAN only")]
    annotations: Option<String>,
    /// Let received run this share under sent, on links from vendor a to vendor b
    #[arg(long, value_name = "SHARE", value_parser = values::number_in(0.0..1.0, "give a share from 0 to below 1, such as 0.03"), help_heading = "WAN only")]
    imbalance: Option<f64>,
    /// Name the counters in octets, and add what each router originates in bits
    #[arg(long, help_heading = "WAN only")]
    bits: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum System {
    /// Routers, links and a demand matrix
    Wan,
    /// Tenants for which input = output + change in backlog + loss
    Pipeline,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        self.check()?;
        let layout = if self.long { Orientation::Long } else { Orientation::Wide };
        let Some(out) = &self.out else { return print(&self.generate()?, layout) };
        let parquet = match out.rsplit_once('.').map(|(_, ending)| ending.to_ascii_lowercase()).as_deref() {
            Some("parquet") => true,
            Some("csv") => false,
            _ => return Err(bad_input!("{out}: the name must end in .csv or .parquet")),
        };
        let (file, data) = (Location::parse(out)?, self.generate()?);
        save(&file, |out| if parquet { data.write_parquet(layout, out) } else { data.write_csv(layout, out) })?;
        let (variables, snapshots) = (counted(data.names.len(), "variable"), counted(data.snapshots(), "snapshot"));
        terminal::note(&format!("Wrote {snapshots} of {variables}, all simulated, to {file}"));
        Ok(())
    }

    fn check(&self) -> Result<()> {
        if self.system == System::Pipeline && (self.annotations.is_some() || self.imbalance.is_some() || self.bits) {
            return Err(bad_input!("--annotations, --imbalance and --bits apply only to `simulate wan`"));
        }
        if self.out.is_some() && self.out == self.annotations {
            return Err(bad_input!("--out and --annotations name the same file; give each its own"));
        }
        let entities = u64::from(self.routers);
        let variables = entities * if self.system == System::Wan { entities + 9 } else { 4 };
        if variables * u64::from(self.snapshots) > MAX_VALUES {
            return Err(bad_input!("that is over {} values; lower --routers or --snapshots", thousands(MAX_VALUES)));
        }
        Ok(())
    }

    /// Also writes the annotations, if they are asked for.
    fn generate(&self) -> Result<Simulated> {
        let (routers, snapshots, seed) = (self.routers as usize, self.snapshots as usize, self.seed);
        let wan = Wan { routers, snapshots, seed, imbalance: self.imbalance.unwrap_or(0.0), bits: self.bits };
        if let Some(file) = &self.annotations {
            Location::parse(file)?.write(wan.annotations())?;
        }
        let data = match self.system {
            System::Wan => wan.generate(),
            System::Pipeline => Pipeline { tenants: routers, snapshots, seed }.generate(),
        };
        Ok(if self.null { data.unrelated(seed) } else { data })
    }
}

fn print(data: &Simulated, layout: Orientation) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match data.write_csv(layout, &mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::Fatal(format!("standard output: {cause}"))),
        _ => Ok(()),
    }
}

/// A file on a disk is streamed, since a long table is several times the size of its values.
fn save(file: &Location, write: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>) -> Result<()> {
    let failed = |cause: io::Error| bad_input!("{file}: cannot write it: {cause}");
    let Some(path) = file.local() else {
        let mut bytes = Vec::new();
        write(&mut bytes).map_err(failed)?;
        return file.write(bytes);
    };
    path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(failed)?;
    let mut out = BufWriter::new(File::create(path).map_err(failed)?);
    write(&mut out).and_then(|()| out.flush()).map_err(failed)
}

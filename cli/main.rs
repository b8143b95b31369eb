//! The `autogram` command: flags, wiring and terminal output.

mod calibrate;
mod check;
mod cluster;
mod explain;
mod export;
mod induce;
mod input;
mod mine;
mod progress;
mod repair;
mod rescore;
mod serve;
mod server;
mod simulate;
mod terminal;
mod values;
mod watch;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use autogram_common::grammar::Grammar;
use autogram_common::{Error, Result};
use autogram_monitor::rules::RulesFile;
use autogram_store::runtime;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tokio::signal::unix::{SignalKind, signal};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "Examples:
  autogram simulate wan --out wan.csv    Write a simulated WAN to try things on
  autogram mine wan.csv --out run        Find its laws, and keep them in run/
  autogram check run today.csv           Hold new data against them

Exit status: 0 done, 1 check found a violation or could not grade, 2 bad input or usage, 3 anything else.";

/// Finds the laws in network telemetry.
#[derive(Parser)]
#[command(name = "autogram", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to compute on [default: one a core]
    #[arg(long, global = true, value_name = "N", value_parser = threads)]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    logs: cluster::LogArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Find the rules that some data obeys
    Mine(Box<mine::Args>),
    /// Hold new data against a run's core rules
    Check(Box<check::Args>),
    /// Check a Prometheus server's data as it comes, and serve metrics and incidents
    Watch(Box<watch::Args>),
    /// Write new data again, with the gaps filled that a run's laws determine
    Repair(Box<repair::Args>),
    /// Show a rule's figures, and why it is or is not in the core
    Explain(Box<explain::Args>),
    /// Write a run's core rules as Prometheus alerts or SQL
    Export(Box<export::Args>),
    /// Decide a run again under other settings, without its data
    Rescore(Box<rescore::Args>),
    /// Print the grammar for some data, or the prompt that asks a model for it
    Induce(Box<induce::Args>),
    /// Choose the settings on generated data with planted relations
    Calibrate(Box<calibrate::Args>),
    /// Write simulated telemetry with planted laws
    Simulate(Box<simulate::Args>),
    /// Take tasks from a coordinator until its job ends
    Worker(Box<cluster::WorkerArgs>),
    /// Print the JSON Schema of a grammar or of a rules file
    Schema {
        #[arg(value_enum, default_value = "grammar")]
        of: Schema,
    },
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Schema {
    Grammar,
    Rules,
}

impl Command {
    fn fails_for_good(&self) -> bool {
        match self {
            Self::Mine(args) => args.cluster.fail_for_good,
            Self::Calibrate(args) => args.cluster.fail_for_good,
            _ => false,
        }
    }

    fn heeds_signals(&self) -> bool {
        matches!(self, Self::Worker(_) | Self::Watch(_)) || matches!(self, Self::Mine(args) if args.coordinates())
    }
}

/// The first process of a container gets no signal that it has no handler for.
fn end_on_sigterm() -> Result<()> {
    /// What a shell reports of a process that SIGTERM has ended.
    const TERMINATED: i32 = 143;
    let _runtime = runtime().enter();
    let mut terminate =
        signal(SignalKind::terminate()).map_err(|cause| Error::Fatal(format!("cannot listen for signals: {cause}")))?;
    runtime().spawn(async move { terminate.recv().await.map(|()| std::process::exit(TERMINATED)) });
    Ok(())
}

fn threads(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().ok().filter(|threads: &NonZeroUsize| threads.get() <= 4096).ok_or("give a number from 1 to 4096")
}

fn main() -> ExitCode {
    let command = Cli::command().mut_subcommand("mine", mine::shortened);
    let flags = command.get_subcommands().flat_map(clap::Command::get_arguments).filter_map(clap::Arg::get_long);
    terminal::FLAGS.get_or_init(|| flags.map(String::from).collect());
    let cli = Cli::from_arg_matches(&command.get_matches()).unwrap_or_else(|usage| usage.exit());
    let fails_for_good = cli.command.fails_for_good();
    run(cli).unwrap_or_else(|error| {
        terminal::failure(&error);
        ExitCode::from(match error {
            Error::Fatal(_) if fails_for_good => 4,
            Error::Fatal(_) | Error::Retryable(_) => 3,
            _ => 2,
        })
    })
}

fn run(cli: Cli) -> Result<ExitCode> {
    let _telemetry = cli.logs.start()?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, NonZeroUsize::get));
    pool.build_global().map_err(|cause| Error::Fatal(format!("cannot start threads: {cause}")))?;
    if !cli.command.heeds_signals() {
        end_on_sigterm()?;
    }
    match cli.command {
        Command::Mine(args) => args.run(),
        Command::Rescore(args) => args.run(),
        Command::Check(args) => return args.run(),
        Command::Watch(args) => args.run(),
        Command::Repair(args) => args.run(),
        Command::Explain(args) => args.run(),
        Command::Export(args) => args.run(),
        Command::Induce(args) => args.run(),
        Command::Calibrate(args) => args.run(),
        Command::Simulate(args) => args.run(),
        Command::Worker(args) => args.run(),
        Command::Schema { of: Schema::Grammar } => terminal::print(&format!("{:#}\n", Grammar::schema())),
        Command::Schema { of: Schema::Rules } => terminal::print(&format!("{:#}\n", RulesFile::schema())),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "autogram", &mut script);
            terminal::print(&String::from_utf8_lossy(&script))
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

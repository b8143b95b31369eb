//! `autogram induce`, and the flags that choose an inducer.

use std::time::Duration;

use autogram::InduceOptions;
use autogram_common::grammar::Grammar;
use autogram_common::{Result, bad_input};
use autogram_coordinator::induce::Inducer;
use autogram_coordinator::induce::model::{
    Api, Context, Model, Program, Provider, Saved, Server, ServerOptions, escaped,
};
use autogram_coordinator::induce::names::Names;
use autogram_report::grounding::inventory;
use autogram_store::Location;
use clap::value_parser;

use crate::input::InputArgs;
use crate::{progress, terminal};

const HEADING: &str = "Grammar";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print the exact prompt that a model would get, and call none
    #[arg(long, conflicts_with = "grammar")]
    print_prompt: bool,
    /// List every column that the grammar leaves out, and not just the first 20
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    inducer: InducerArgs,
}

#[derive(clap::Args)]
pub(crate) struct InducerArgs {
    /// How much a rule may say: 1 sums and bounds; 2 longer sums, min, max, avg and multiples; 3 deltas and products [default: 1, or that of --grammar]
    #[arg(long, value_name = "1..3", value_parser = value_parser!(u8).range(1..=3), help_heading = HEADING)]
    level: Option<u8>,
    /// Use this grammar, and induce none
    #[arg(long, value_name = "FILE", conflicts_with = "inducer", help_heading = HEADING)]
    grammar: Option<String>,
    /// Who proposes the grammar. A model sees names and metadata, and never a value
    #[arg(long, value_enum, default_value = "names", help_heading = HEADING)]
    inducer: Choice,
    /// Free text for the model on what the names mean
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    context: Option<String>,
    /// The model's name at its provider
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    model: Option<String>,
    /// The model's server [default: $OPENAI_BASE_URL or $ANTHROPIC_BASE_URL, else the provider's own]
    #[arg(long, value_name = "URL", help_heading = HEADING)]
    endpoint: Option<String>,
    /// The program of --inducer command and its arguments, as one string. No shell is involved
    #[arg(long, value_name = "PROGRAM", help_heading = HEADING)]
    command: Option<String>,
    /// The most tokens in a reply, with any reasoning
    #[arg(long, value_name = "N", default_value_t = 16_000, value_parser = value_parser!(u32).range(1..), help_heading = HEADING)]
    max_tokens: u32,
    /// How long to wait for each reply
    #[arg(long, value_name = "SECONDS", default_value_t = 600, value_parser = value_parser!(u64).range(1..=86_400), help_heading = HEADING)]
    model_timeout: u64,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Choice {
    /// The structure of the names, with no model
    Names,
    /// OpenAI or a compatible server, such as llama.cpp, vLLM or Ollama; the key is $OPENAI_API_KEY
    Openai,
    /// Anthropic; the key is $ANTHROPIC_API_KEY
    Anthropic,
    /// A program that reads the prompt and writes the grammar
    Command,
}

impl InducerArgs {
    pub(crate) fn options(&self) -> Result<InduceOptions> {
        Ok(InduceOptions { inducer: self.inducer()?, level: self.level.unwrap_or(1) })
    }

    fn inducer(&self) -> Result<Box<dyn Inducer>> {
        self.refuse_unused_flags()?;
        let timeout = Duration::from_secs(self.model_timeout);
        let provider: Box<dyn Provider> = match (self.inducer, &self.grammar, &self.command) {
            (Choice::Names, None, _) => return Ok(Box::new(Names)),
            (Choice::Names, Some(file), _) => return Ok(Box::new(self.saved(file)?)),
            (Choice::Openai, ..) => Box::new(self.server(Api::OpenAi, timeout)?),
            (Choice::Anthropic, ..) => Box::new(self.server(Api::Anthropic, timeout)?),
            (Choice::Command, _, Some(line)) => Box::new(Program::new(line, self.model.clone(), timeout)?),
            (Choice::Command, _, None) => return Err(bad_input!("--inducer command needs --command 'PROGRAM ARGS'")),
        };
        Ok(Box::new(Model { provider, context: self.context()? }))
    }

    /// Only `--inducer` asks for a model, so another flag alone must neither call one nor be ignored.
    fn refuse_unused_flags(&self) -> Result<()> {
        use Choice::{Anthropic, Command, Names, Openai};
        let flags = [
            ("--context", &self.context, self.inducer != Names, "openai, anthropic or command"),
            ("--model", &self.model, self.inducer != Names, "openai, anthropic or command"),
            ("--endpoint", &self.endpoint, matches!(self.inducer, Openai | Anthropic), "openai or anthropic"),
            ("--command", &self.command, self.inducer == Command, "command"),
        ];
        match flags.into_iter().find(|(_, value, used, _)| value.is_some() && !used) {
            Some((flag, _, _, inducers)) => Err(bad_input!("{flag} needs --inducer {inducers}")),
            None => Ok(()),
        }
    }

    fn saved(&self, file: &str) -> Result<Saved> {
        let file = Location::parse(file)?;
        let mut grammar = Grammar::from_json(&file.read_text()?).map_err(|error| error.at(&file))?;
        grammar.level = self.level.unwrap_or(grammar.level);
        Ok(Saved { file: file.to_string(), grammar })
    }

    fn server(&self, api: Api, timeout: Duration) -> Result<Server> {
        let variable = |name| Some(std::env::var(name).ok()?.trim().to_owned()).filter(|value| !value.is_empty());
        let endpoint = self.endpoint.clone().or_else(|| variable(api.endpoint_variable()));
        let (key, model) = (variable(api.key_variable()), self.model.clone());
        Server::new(api, ServerOptions { endpoint, key, model, max_tokens: self.max_tokens, timeout })
    }

    fn context(&self) -> Result<Context> {
        let Some(file) = &self.context else { return Ok(Context::default()) };
        let file = Location::parse(file)?;
        Context::new(&file.read_text()?).map_err(|error| error.at(&file))
    }
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let input = self.input.task()?;
        if self.print_prompt {
            let (level, context) = (self.inducer.level.unwrap_or(1), self.inducer.context()?);
            return terminal::print(&progress::shown(|listener| autogram::prompt(&input, level, &context, listener))?);
        }
        let options = self.inducer.options()?;
        let space = progress::shown(|listener| autogram::induce(&input, &options, listener))?;
        inventory(&space, self.all).iter().for_each(|line| terminal::note(line));
        terminal::print(&escaped(&space.grounding.grammar.to_json()))
    }
}

//! A rules file, and what its rules mean on a run's names.

use autogram_common::ground::Grounding;
use autogram_common::rule::{Rule, Severity};
use autogram_common::{Result, bad_input};
use autogram_coordinator::known;
use autogram_monitor::rules::{Resolved, RulesFile};
use autogram_store::Location;

#[derive(Clone)]
pub struct Rules {
    pub(crate) place: Location,
    pub(crate) file: RulesFile,
}

impl Rules {
    /// From a path or a URL.
    pub fn read(place: &str) -> Result<Self> {
        let place = Location::parse(place)?;
        Self::parse(&Self::text(&place)?, place)
    }

    pub(crate) fn text(place: &Location) -> Result<String> {
        if place.head()?.is_some_and(|file| file.size > RulesFile::MOST_BYTES as u64) {
            return Err(bad_input!("{place}: it is over the limit of {} MiB", RulesFile::MOST_BYTES >> 20));
        }
        place.read_text()
    }

    pub(crate) fn parse(text: &str, place: Location) -> Result<Self> {
        let file = RulesFile::parse(text, autogram_read::time_of).map_err(|fault| fault.at(&place))?;
        Ok(Self { place, file })
    }

    pub(crate) fn resolve(&self, grounding: &Grounding) -> Resolved {
        let rules = self.file.entries.iter().map(|entry| Rule { window: None, ..entry.rule.clone() });
        rules.map(|rule| known::resolve_literally(&rule, grounding)).collect()
    }

    /// A run may well lack a measure that the file has. But one that is a slip of the finger away from the run's own
    /// is a mistake, unless the run was mined with that rule and reported it as `lost`.
    pub(crate) fn refuse_misspelt(&self, resolved: &Resolved, grounding: &Grounding, lost: &[String]) -> Result<()> {
        let unresolved = self.file.entries.iter().zip(resolved).filter(|(_, rule)| rule.is_err());
        for (entry, _) in
            unresolved.filter(|(entry, _)| entry.severity != Severity::Off && !lost.contains(&entry.rule.to_string()))
        {
            if let Some((name, meant)) = known::misspelt(&entry.rule, grounding) {
                let (place, line) = (&self.place, entry.line);
                return Err(bad_input!("{place}: line {line}: there is no measure {name:?}; did you mean {meant:?}?"));
            }
        }
        Ok(())
    }
}

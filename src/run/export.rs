//! Writes a run's core in the language of another system.

use autogram_common::Result;
use autogram_report::export::{Alerting, Core, Exported, Table, prometheus, sql};

use super::Run;

pub enum ExportFormat {
    /// Recording and alerting rules, at the run's alarm levels.
    Prometheus(Alerting),
    /// For each rule, a query on this table that returns the points outside its band.
    Sql(Table),
}

impl Run {
    /// The core rules with these `ids`, or all if there is none.
    pub fn export(&self, format: &ExportFormat, ids: &[String]) -> Result<Exported> {
        let (levels, info) = (self.levels()?, self.info()?);
        let selectors = info.input.prometheus.as_ref().map_or(&[][..], |server| &server.selectors);
        let core = Core::new(self.grounding()?, &info.reading, selectors, levels, ids)?;
        Ok(match format {
            ExportFormat::Prometheus(alerting) => prometheus(&core, alerting),
            ExportFormat::Sql(table) => sql(&core, table),
        })
    }
}

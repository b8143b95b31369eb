//! A calibration as text.

use autogram_common::Result;
use autogram_common::text::counted;
use autogram_coordinator::Settings;
use autogram_coordinator::calibrate::{Calibration, Trial};

use crate::table::table;

pub fn trials(calibration: &Calibration) -> String {
    let row = |trial: &Trial| {
        let Settings { ceiling, min_hold, confidence } = trial.settings;
        let verdict = match (calibration.chosen == Some(trial.settings), trial.admitted) {
            (true, _) => "chosen",
            (false, true) => "admitted",
            (false, false) => "over budget",
        };
        vec![
            ceiling.to_string(),
            min_hold.to_string(),
            confidence.to_string(),
            format!("{} of {}", trial.recovered, calibration.planted),
            trial.false_core.len().to_string(),
            trial.false_core.iter().filter(|rule| rule.null.is_some()).count().to_string(),
            format!("{verdict}{}", if trial.settings == Settings::default() { " (default)" } else { "" }),
        ]
    };
    let header = ["ceiling", "min-hold", "confidence", ">recovered", ">false core", ">in nulls", "verdict"];
    table(&header, &calibration.trials.iter().map(row).collect::<Vec<_>>())
}

pub fn conclusion(calibration: &Calibration) -> Result<String> {
    let Settings { ceiling, min_hold, confidence } = calibration.choice()?.settings;
    Ok(format!(
        "Chose `ceiling` {ceiling} `min_hold` {min_hold} `confidence` {confidence}, which recovers most within a budget \
         of {} in {} generated proxies, {} of them null",
        counted(calibration.allowed, "false core rule"),
        calibration.proxies,
        calibration.nulls
    ))
}

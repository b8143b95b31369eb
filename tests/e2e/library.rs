//! The library alone, with no process started.

use autogram::{DataToExplain, Error, Event, ExportFormat, MineOptions, Run, SurveyTask, mine};
use autogram_common::task::survey::Orientation;
use autogram_monitor::{Grade, News};
use autogram_report::export::Table;
use autogram_simulate::{Simulated, Wan};

use crate::sandbox::Sandbox;

fn save(sandbox: &Sandbox, name: &str, data: &Simulated) -> String {
    let path = sandbox.path(name);
    data.write_csv(Orientation::Wide, &mut std::fs::File::create(&path).unwrap()).unwrap();
    path.to_str().unwrap().into()
}

#[test]
fn two_networks_are_mined_checked_and_explained_in_one_process() {
    let sandbox = Sandbox::new();
    for routers in [5, 7] {
        let mut data = Wan { routers, snapshots: 200, ..Wan::default() }.generate();
        let out = sandbox.path("run").to_str().unwrap().to_owned();
        let options = MineOptions { out: Some(out.clone()), ..MineOptions::new([save(&sandbox, "wan.csv", &data)]) };
        let mut stages = Vec::new();
        let mut listen =
            |event: Event<'_>| stages.extend(if let Event::Stage(stage) = event { Some(stage) } else { None });
        let mined = mine(&options, &mut listen).unwrap().unwrap();
        assert_eq!((stages[0], stages[stages.len() - 1]), ("reading", "writing"));

        let wrong = data.names.iter().position(|name| name == "r01_sent_to_r02").unwrap();
        data.series[wrong][9] = 1e12;
        let later = SurveyTask { inputs: vec![save(&sandbox, "later.csv", &data)], ..SurveyTask::default() };
        for run in [mined, Run::open(&out).unwrap()] {
            let mut verdicts = Vec::new();
            let mut keep = |news| verdicts.extend(if let News::Verdict(verdict) = news { Some(verdict) } else { None });
            run.check(later.clone(), 0.0, &mut |_| {}, &mut keep).unwrap();
            let verdict = &verdicts[9];
            assert_eq!((verdict.verdict, &verdict.suspects[0]), (Grade::Violation, &data.names[wrong]));
            let balance = "originated[x] + sum(received[x,*]) ~= terminated[x] + sum(sent[x,*])";
            let explained = run.explain(balance, &DataToExplain::Mined, &mut |_| {}).unwrap();
            assert_eq!((explained.status, explained.diagnosis.unwrap().bindings), ("core", routers));
            let sql = ExportFormat::Sql(Table::new("telemetry", None).unwrap());
            assert_eq!(run.export(&sql, &[explained.id]).unwrap().rules, 1);
        }
    }
    assert!(matches!(Run::open(sandbox.path("nothing").to_str().unwrap()), Err(Error::NotARun { .. })));
}

//! A coordinator and a worker with made-up work, joined by real gRPC on loopback.

use std::time::Duration;

use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::task::{Outcome, Task, Work};
use autogram_common::{Error, Result};
use tonic::transport::Endpoint;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::*;

struct Scripted(fn(&SurveyTask) -> Survey);

impl Work for Scripted {
    fn run(&self, task: &Task) -> Result<Outcome> {
        let Task::Survey(task) = task else { return Err(Outcome::mismatch()) };
        Ok(Outcome::Survey(self.0(task)))
    }
}

const WAIT: Duration = Duration::from_secs(60);

fn options() -> CoordinatorOptions {
    CoordinatorOptions {
        listen: "127.0.0.1:0".into(),
        advertise: None,
        token: None,
        tls: None,
        insecure: false,
        etcd: None,
        limits: Limits { lease: WAIT, attempts: 1, wait: WAIT },
    }
}

fn run(task: SurveyTask, work: Scripted) -> Result<Outcome> {
    let (mut worker, mut outcome) = (None, None);
    let result = Coordinator::run(&options(), None, |coordinator| {
        let directory = Directory::Fixed(coordinator.address().to_string());
        let options = WorkerOptions {
            directory,
            token: None,
            authority: None,
            tls_name: None,
            wait: WAIT,
            leaves_quietly: false,
        };
        worker = Some(std::thread::spawn(move || pull(&options, work)));
        outcome = Some(coordinator.executor().run_one(Task::Survey(task))?);
        Ok(())
    });
    assert_eq!(worker.unwrap().join().unwrap(), Ok(Departure::JobEnded));
    result.map(|()| outcome.unwrap())
}

#[test]
fn a_task_and_an_outcome_may_exceed_four_mebibytes() {
    let text = "seventeen letters".repeat(400_000);
    let task = SurveyTask { stage: Some(text.clone()), ..SurveyTask::default() };
    let echo = Scripted(|task| Survey { notes: task.stage.iter().cloned().collect(), ..Survey::default() });
    assert!(run(task, echo) == Ok(Outcome::Survey(Survey { notes: vec![text], ..Survey::default() })));
}

#[test]
fn a_task_that_panics_fails_the_job_with_its_message() {
    let result = run(SurveyTask::default(), Scripted(|_| panic!("out of luck")));
    let Err(Error::Fatal(message)) = result else { panic!("the job did not fail") };
    assert!(message.starts_with("survey task 1 of 1 on worker") && message.ends_with("it panicked: out of luck"));
}

#[test]
fn the_health_check_needs_no_token() {
    let options = CoordinatorOptions { token: Token::new("secret").ok(), ..options() };
    let check = |coordinator: &Coordinator| {
        autogram_store::runtime().block_on(async {
            let endpoint = Endpoint::from_shared(format!("http://{}", coordinator.address())).unwrap();
            let request = HealthCheckRequest { service: "autogram.v1.Coordinator".into() };
            let answer = HealthClient::new(endpoint.connect().await.unwrap()).check(request).await.unwrap();
            assert_eq!(answer.get_ref().status(), ServingStatus::Serving);
        });
        Ok(())
    };
    assert_eq!(Coordinator::run(&options, None, check), Ok(()));
}

#[test]
fn listening_beyond_loopback_needs_a_token_or_consent() {
    let allowed = |options: CoordinatorOptions| {
        ["127.0.0.1", "::1", "0.0.0.0", "::"].map(|address| options.allows(address.parse().unwrap()))
    };
    assert_eq!(allowed(options()), [true, true, false, false]);
    assert_eq!(allowed(CoordinatorOptions { insecure: true, ..options() }), [true; 4]);
    assert_eq!(allowed(CoordinatorOptions { token: Token::new("secret").ok(), ..options() }), [true; 4]);
}

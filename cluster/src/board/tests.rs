//! The board's decisions, on a clock that the test turns.

use autogram_common::task::survey::SurveyTask;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::stage::Delivery;
use super::*;

struct Scene {
    board: Board,
    deliveries: UnboundedReceiver<Delivery>,
}

struct Hand {
    id: WorkerId,
    orders: UnboundedReceiver<Order>,
}

impl Hand {
    /// The lease and position of the task that it has been sent, if any.
    fn sent(&mut self) -> Option<(u64, usize)> {
        std::iter::from_fn(|| self.orders.try_recv().ok()).find_map(|order| match order {
            Order::Run { lease, position, .. } => Some((lease, position)),
            _ => None,
        })
    }
}

impl Scene {
    fn new(tasks: usize) -> Self {
        let limits = Limits { lease: Duration::from_secs(10), attempts: 3, wait: Duration::from_secs(60) };
        let mut scene = Self { board: Board::new(limits), deliveries: unbounded_channel().1 };
        scene.open(tasks);
        scene
    }

    fn open(&mut self, tasks: usize) {
        let (sender, deliveries) = unbounded_channel();
        let all = vec![Task::Survey(SurveyTask::default()); tasks];
        self.board.open(Stage::new(all, (0..tasks).collect(), HashMap::new(), sender)).unwrap();
        self.deliveries = deliveries;
    }

    fn hire(&mut self) -> Hand {
        let (sender, orders) = unbounded_channel();
        let id = self.board.join("w".into(), sender);
        self.board.ready(id);
        Hand { id, orders }
    }

    fn answer(&mut self, hand: &Hand, lease: u64, result: Result<Bytes>) {
        self.board.report(hand.id, lease, result);
        self.board.ready(hand.id);
    }

    fn pass(&mut self, seconds: u32, beating: &[&Hand]) {
        for _ in 0..seconds {
            beating.iter().for_each(|hand| self.board.heard(hand.id));
            self.board.advance(Duration::from_secs(1));
        }
    }

    fn delivered(&mut self) -> Result<Vec<usize>> {
        std::iter::from_fn(|| self.deliveries.try_recv().ok()).map(|delivery| Ok(delivery?.0)).collect()
    }
}

const DONE: Result<Bytes> = Ok(Bytes::new());

fn fault() -> Result<Bytes> {
    Err(Error::Retryable("the store is down".into()))
}

#[test]
fn heartbeats_keep_a_lease_and_silence_ends_it() {
    let mut scene = Scene::new(1);
    let (mut slow, mut spare) = (scene.hire(), scene.hire());
    let (first, _) = slow.sent().unwrap();
    scene.pass(100, &[&slow, &spare]);
    assert_eq!(spare.sent(), None);
    scene.pass(10, &[&spare]);
    let (second, _) = spare.sent().unwrap();
    scene.answer(&spare, second, DONE);
    scene.answer(&spare, second, DONE);
    scene.answer(&slow, first, DONE);
    assert_eq!(scene.delivered(), Ok(vec![0]));
    assert_eq!((scene.board.counts.retries, scene.board.counts.results_ignored), (1, 2));
}

#[test]
fn a_late_result_counts_if_it_is_the_first() {
    let mut scene = Scene::new(2);
    let mut slow = scene.hire();
    let (lease, _) = slow.sent().unwrap();
    scene.pass(11, &[]);
    scene.pass(1, &[&slow]);
    scene.answer(&slow, lease, DONE);
    assert_eq!(scene.delivered(), Ok(vec![0]));
    assert_eq!(slow.sent().unwrap().1, 1);
}

#[test]
fn a_result_of_an_earlier_stage_is_not_taken_for_this_one() {
    let mut scene = Scene::new(1);
    let mut slow = scene.hire();
    let (lease, _) = slow.sent().unwrap();
    scene.board.close();
    scene.open(1);
    scene.answer(&slow, lease, DONE);
    assert_eq!(scene.delivered(), Ok(vec![]));
    assert_eq!(slow.sent(), Some((lease + 1, 0)));
}

#[test]
fn a_straggler_gets_one_second_copy_once_nothing_is_queued() {
    let mut scene = Scene::new(2);
    let (slow, mut fast, mut third) = (scene.hire(), scene.hire(), scene.hire());
    let (lease, _) = fast.sent().unwrap();
    scene.pass(3, &[&slow, &fast, &third]);
    scene.answer(&fast, lease, DONE);
    scene.pass(3, &[&slow, &fast, &third]);
    assert_eq!(fast.sent(), None);
    scene.pass(30, &[&slow, &fast, &third]);
    let (lease, position) = fast.sent().unwrap();
    assert_eq!((position, third.sent()), (0, None));
    scene.answer(&fast, lease, DONE);
    assert_eq!(scene.delivered(), Ok(vec![1, 0]));
}

#[test]
fn a_passing_fault_is_tried_again_after_a_pause_and_only_so_often() {
    let mut scene = Scene::new(1);
    let mut hand = scene.hire();
    for pause in [1, 2, 4] {
        let (lease, _) = hand.sent().unwrap();
        scene.answer(&hand, lease, fault());
        scene.pass(pause - 1, &[&hand]);
        assert_eq!(hand.sent(), None);
        scene.pass(1, &[&hand]);
    }
    let message = "survey task 1 of 1 failed 3 times; last, worker w: the store is down";
    assert_eq!(scene.delivered(), Err(Error::Fatal(message.into())));
}

#[test]
fn a_broken_worker_does_not_use_up_the_attempts() {
    let mut scene = Scene::new(2);
    let (mut broken, mut sound) = (scene.hire(), scene.hire());
    let (lease, _) = broken.sent().unwrap();
    scene.answer(&broken, lease, fault());
    scene.pass(30, &[&broken, &sound]);
    assert_eq!(broken.sent(), None);
    let (lease, _) = sound.sent().unwrap();
    scene.answer(&sound, lease, DONE);
    assert_eq!(sound.sent().unwrap().1, 0);
}

#[test]
fn a_hopeless_fault_is_not_tried_again() {
    let mut scene = Scene::new(1);
    let (mut hand, mut other) = (scene.hire(), scene.hire());
    let (lease, _) = hand.sent().unwrap();
    scene.answer(&hand, lease, Err(Error::Input("a.csv: no such file".into())));
    assert_eq!(scene.delivered(), Err(Error::Input("a.csv: no such file (on worker w)".into())));
    assert_eq!(other.sent(), None);
}

#[test]
fn handing_a_task_back_costs_no_attempt() {
    let mut scene = Scene::new(2);
    for _ in 0..10 {
        let mut hand = scene.hire();
        assert_eq!(hand.sent().unwrap().1, 0);
        scene.board.leave(hand.id, None);
    }
    assert_eq!(scene.delivered(), Ok(vec![]));
}

#[test]
fn the_time_out_names_the_task_that_took_the_last_worker() {
    let mut scene = Scene::new(2);
    scene.pass(59, &[]);
    let hand = scene.hire();
    scene.pass(1, &[&hand]);
    scene.board.leave(hand.id, Some("its connection closed".into()));
    scene.pass(59, &[]);
    assert_eq!(scene.delivered(), Ok(vec![]));
    scene.pass(1, &[]);
    let message = scene.delivered().unwrap_err().to_string();
    assert!(message.starts_with("no workers for 60 s; survey task 1 of 2: worker w was lost"), "{message}");
}

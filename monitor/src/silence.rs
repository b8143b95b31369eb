//! Finds the devices that stop reporting, or whose counters all freeze. No rule can be graded on those, so without
//! this they would look sound.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};

use autogram_common::ground::Grounding;
use autogram_common::task::survey::Reading;
use autogram_kernel::{Block, is_gone};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::devices::{Device, Devices, Role};
use crate::incident::QUIET;
use crate::notice::REMEMBERED;
use crate::track::SETTLING;

/// Fewer snapshots without a sign of life are only missed polls.
const PATIENCE: usize = 3;
/// One device in so many has no say in the middle residual of all.
const FEW_DEVICES: usize = 20;

/// What the history shows to be no fault.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Habits {
    /// The devices that often miss polls, each with twice the most that it missed.
    patience: BTreeMap<String, usize>,
    /// The kinds of device that came and went, as pods do.
    fleeting: BTreeSet<String>,
    /// The kinds of device whose counters stood still at times.
    idling: BTreeSet<String>,
    /// The signals that had variables which began or ended.
    pub(crate) changing: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Alive,
    Frozen,
    Absent,
}

/// What a device shows in one snapshot of a block.
fn sign(devices: &Devices, device: &Device, block: &Block, at: usize) -> Sign {
    let mut sign = Sign::Absent;
    for variable in device.variables.iter().map(|variable| *variable as usize) {
        let row = &block.rows[variable];
        let moves = match devices.roles[variable] {
            _ if !row[at].is_finite() => continue,
            Role::Counter => row[at] != 0.0,
            _ => !device.has_counters || (at > 0 && row[at - 1].is_finite() && row[at - 1] != row[at]),
        };
        if moves {
            return Sign::Alive;
        }
        sign = Sign::Frozen;
    }
    sign
}

/// Those that can be silent. One variable that ends is only a missing one.
fn watched(devices: &Devices) -> impl Iterator<Item = &Device> {
    devices.all.iter().filter(|device| device.variables.len() > 1)
}

pub(crate) struct HabitLearner<'a> {
    grounding: &'a Grounding,
    devices: Devices,
    /// For each watched device, each spell of one sign and its length. Snapshots in which none is alive are left out.
    spells: Vec<Vec<(Sign, usize)>>,
    changing: BTreeSet<String>,
}

impl<'a> HabitLearner<'a> {
    pub(crate) fn new(grounding: &'a Grounding, reading: &Reading) -> Self {
        let devices = Devices::new(grounding, reading);
        Self { grounding, spells: vec![Vec::new(); watched(&devices).count()], devices, changing: BTreeSet::new() }
    }

    pub(crate) fn take(&mut self, block: &Block) {
        for at in 0..block.len {
            let signs = watched(&self.devices).map(|device| sign(&self.devices, device, block, at)).collect_vec();
            if !signs.contains(&Sign::Alive) {
                continue;
            }
            for (spells, sign) in self.spells.iter_mut().zip(signs) {
                match spells.last_mut() {
                    Some((last, length)) if *last == sign => *length += 1,
                    _ => spells.push((sign, 1)),
                }
            }
        }
        for (signal, family) in self.grounding.grammar.signals.iter().zip(&self.grounding.families) {
            let mut ends =
                family.iter().flat_map(|(_, variable)| [0, block.len - 1].map(|at| block.rows[*variable as usize][at]));
            if ends.any(is_gone) {
                self.changing.insert(signal.name.clone());
            }
        }
    }

    pub(crate) fn habits(self) -> Habits {
        let (mut habits, mut came, mut went) = (Habits::default(), BTreeSet::new(), BTreeSet::new());
        for (device, spells) in watched(&self.devices).zip(&self.spells) {
            let is_long = |(sign, length): &&(Sign, usize), wanted| *sign == wanted && *length >= PATIENCE;
            came.extend(spells.first().filter(|spell| is_long(spell, Sign::Absent)).map(|_| &device.kind));
            went.extend(spells.last().filter(|spell| is_long(spell, Sign::Absent)).map(|_| &device.kind));
            if spells.iter().any(|spell| is_long(&spell, Sign::Frozen)) {
                habits.idling.insert(device.kind.clone());
            }
            // The longest may have been an outage.
            let lapses = spells.iter().filter(|(sign, _)| *sign != Sign::Alive).map(|(_, length)| 2 * length);
            let patience = lapses.k_largest(2).nth(1).filter(|patience| *patience > PATIENCE);
            habits.patience.extend(patience.map(|patience| (device.name.clone(), patience)));
        }
        habits.fleeting = came.intersection(&went).map(|kind| (*kind).clone()).collect();
        Habits { changing: self.changing, ..habits }
    }
}

/// A device without a sign of life in one snapshot.
pub(crate) struct Silent {
    pub(crate) name: String,
    pub(crate) is_frozen: bool,
    /// The snapshots since it began, with this one.
    pub(crate) age: usize,
    /// How many variables it had.
    pub(crate) variables: usize,
    /// Why this is only a notice, if it is.
    pub(crate) excuse: Option<&'static str>,
}

/// What is remembered of one device.
#[derive(Default)]
struct Pulse {
    kind: String,
    variables: usize,
    is_in_run: bool,
    /// The first snapshot in which it was alive.
    born: Option<usize>,
    /// The snapshots since it last was.
    quiet: usize,
    /// The latest snapshot in which it was silent, or about to be.
    unsettled: Option<usize>,
    /// Whether a state of its own changed as it fell quiet.
    is_switched_off: bool,
}

pub(crate) struct Silence<'a> {
    habits: Option<&'a Habits>,
    pulses: BTreeMap<String, Pulse>,
}

impl<'a> Silence<'a> {
    /// `run` are the devices of the mined data.
    pub(crate) fn new(habits: Option<&'a Habits>, run: &Devices) -> Self {
        let pulses = watched(run).map(|device| (device.name.clone(), Pulse { is_in_run: true, ..Pulse::of(device) }));
        Self { habits, pulses: pulses.collect() }
    }

    /// Takes the next `snapshot`, which is the block's `at`. Those up to `last` may be looked at.
    pub(crate) fn take(
        &mut self,
        devices: &Devices,
        block: &Block,
        at: usize,
        last: usize,
        snapshot: usize,
    ) -> Vec<Silent> {
        let sign_at =
            |name: &str, at| devices.named(name).map_or(Sign::Absent, |device| sign(devices, device, block, at));
        let is_polled = |at| watched(devices).any(|device| sign(devices, device, block, at) == Sign::Alive);
        if !is_polled(at) {
            return Vec::new();
        }
        // A successor has its first rate a little after the device that it replaces has had its last.
        for device in watched(devices).filter(|device| !self.pulses.contains_key(&device.name)).collect_vec() {
            if let Some(ahead) = (at..=last).position(|at| sign(devices, device, block, at) == Sign::Alive) {
                self.pulses.insert(device.name.clone(), Pulse { born: Some(snapshot + ahead), ..Pulse::of(device) });
            }
        }
        let later = (at + 1..=last).take_while(|at| is_polled(*at)).collect_vec();
        let (mut silent, changed) =
            (Vec::new(), LazyCell::new(|| devices.changing(block, at.saturating_sub(PATIENCE)..=last)));
        for (name, pulse) in &mut self.pulses {
            let is_idling = self.habits.is_some_and(|habits| habits.idling.contains(&pulse.kind));
            let is_quiet = |sign| sign == Sign::Absent || (sign == Sign::Frozen && !is_idling);
            let (now, ahead) = (sign_at(name, at), later.iter().take_while(|at| is_quiet(sign_at(name, **at))).count());
            pulse.quiet = if is_quiet(now) { pulse.quiet + 1 } else { 0 };
            pulse.born = pulse.born.or((now == Sign::Alive).then_some(snapshot));
            if pulse.quiet == 1 {
                pulse.is_switched_off = changed.contains(&name.as_str());
            }
            let patience = self.habits.and_then(|habits| habits.patience.get(name)).map_or(PATIENCE, |most| *most);
            // Counters that never moved in this data may be idle, so only the laws can tell that they are wrong.
            let is_known = pulse.born.is_some() || now == Sign::Absent;
            let is_silent = is_known && pulse.quiet > 0 && pulse.quiet + ahead >= patience;
            if is_silent || (is_known && ahead == SETTLING) {
                pulse.unsettled = Some(snapshot);
            }
            silent.extend(is_silent.then(|| (name.clone(), now == Sign::Frozen)));
        }
        let silent = silent.into_iter().map(|(name, is_frozen)| {
            let pulse = &self.pulses[&name];
            let excuse = self.excuse(pulse, is_frozen, snapshot);
            Silent { name, is_frozen, age: pulse.quiet, variables: pulse.variables, excuse }
        });
        let (kept, forgotten): (Vec<_>, Vec<_>) =
            silent.partition(|silent| silent.excuse.is_none() || silent.age <= REMEMBERED);
        forgotten.iter().for_each(|silent| drop(self.pulses.remove(&silent.name)));
        kept
    }

    fn excuse(&self, pulse: &Pulse, is_frozen: bool, snapshot: usize) -> Option<&'static str> {
        let since = (snapshot - pulse.quiet).saturating_sub(QUIET).max(PATIENCE);
        let is_successor = |other: &Pulse| {
            !other.is_in_run
                && other.quiet < PATIENCE
                && other.kind == pulse.kind
                && other.born.is_some_and(|born| born > since)
        };
        match self.habits {
            _ if pulse.born.is_none() => Some("since the data began"),
            _ if is_frozen && pulse.is_switched_off => Some("after a change of state"),
            Some(habits) if habits.fleeting.contains(&pulse.kind) => Some("as others did in the mined data"),
            _ if self.pulses.values().any(is_successor) => Some("and another has taken its place"),
            None => Some("which would be an incident if the run were mined again"),
            Some(_) => None,
        }
    }

    /// Whether a device is silent, or just before or after that. Its rates then say nothing of the network.
    pub(crate) fn is_unsettled(&self, name: &str, snapshot: usize) -> bool {
        let unsettled = self.pulses.get(name).and_then(|pulse| pulse.unsettled);
        self.habits.is_some() && unsettled.is_some_and(|latest| snapshot <= latest + SETTLING)
    }

    /// Whether enough devices are unsettled to move the middle of a rule's bindings.
    pub(crate) fn is_widespread(&self, snapshot: usize) -> bool {
        FEW_DEVICES * self.pulses.keys().filter(|name| self.is_unsettled(name, snapshot)).count() > self.pulses.len()
    }
}

impl Pulse {
    fn of(device: &Device) -> Self {
        Self { kind: device.kind.clone(), variables: device.variables.len(), ..Self::default() }
    }
}

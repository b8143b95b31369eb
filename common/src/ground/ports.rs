//! The signals that count what ports receive and send, told from their names.

use itertools::Itertools;

use super::Grounding;
use crate::grammar::Signal;
use crate::words::vocabulary::{DEVICES, DIRECTIONS, RECEIVING};
use crate::words::{among, lower_words, mentions};

/// The signals that are keyed by one kind of device and one kind of port.
pub struct Ports {
    /// The device's kind, and the port's.
    pub kinds: [String; 2],
    /// The position of the device among the signals' two keys.
    pub device_key: usize,
    pub measures: Vec<Directions>,
}

/// Two signals whose names differ only in their direction, as positions in the grammar.
#[derive(Clone, Copy)]
pub struct Directions {
    pub received: usize,
    pub sent: usize,
}

impl Grounding {
    /// Of several sets of such signals, that of the grammar's cables, or else the one with the most ports.
    pub fn ports(&self) -> Option<Ports> {
        let signals = &self.grammar.signals;
        let of_ports = |signal: &Signal| matches!(signal.kinds()[..], [a, b] if a != b) && !signal.is_shared();
        let directed = signals.iter().positions(of_ports).filter(|signal| !self.families[*signal].is_empty());
        let directed = directed.filter_map(|signal| {
            let (is_received, rest) = direction(&signals[signal].name)?;
            Some(((signals[signal].kinds(), rest), (is_received, signal)))
        });
        let pairs = directed.into_group_map().into_iter().sorted().filter_map(|((kinds, _), alike)| {
            let one = |wanted: bool| alike.iter().find(|signal| signal.0 == wanted).map(|signal| signal.1);
            Some((kinds, Directions { received: one(true)?, sent: one(false)? }))
        });
        let wired = self.grammar.scopes.iter().find(|scope| scope.topology).map(|scope| self.grammar.kinds(scope));
        let (kinds, measures) = pairs.into_group_map().into_iter().max_by_key(|(kinds, measures)| {
            let ports = measures.iter().map(|measure| self.families[measure.sent].len()).max();
            (wired.as_ref().is_some_and(|wired| wired.starts_with(kinds)), ports, kinds.clone())
        })?;
        let device_key = usize::from(mentions(kinds[1], DEVICES) && !mentions(kinds[0], DEVICES));
        Some(Ports { kinds: [kinds[device_key].into(), kinds[1 - device_key].into()], device_key, measures })
    }
}

/// Whether a name's one direction is towards the device, and its other words in any order.
fn direction(name: &str) -> Option<(bool, Vec<String>)> {
    let (directions, rest): (Vec<_>, Vec<_>) = lower_words(name).into_iter().partition(|word| among(word, DIRECTIONS));
    let is_received = directions.iter().map(|word| among(word, RECEIVING)).all_equal_value().ok()?;
    Some((is_received, rest.into_iter().sorted().collect()))
}

//! Finds the cables: two ports are joined when each sends what the other receives, and no third port does.

use autogram_common::ground::Entity;
use autogram_common::stats::quantile;
use itertools::{Itertools, izip};
use rayon::prelude::*;

use crate::traffic::Flows;

/// A cable's ends are at most this share of their traffic apart, which is the default ceiling of a rule.
const APART: f64 = 0.05;
/// Ends that are further apart than this carry different traffic. Ports whose mean traffic is are not compared.
const DIFFERENT: f64 = 0.2;
/// A match must be this many times closer than its ports' own movement. Unrelated ports are further apart than that.
const MARGIN: f64 = 2.0;
/// Any third port must be this many times further off.
const CLEAR: f64 = 2.0;
/// Errors and movements are taken at this quantile of the windows, so that a short fault does not hide a cable.
const MOSTLY: f64 = 0.75;
/// With fewer windows, ports match by luck.
const FEWEST_WINDOWS: usize = 5;
/// With this many ports, their median shows the load that all share.
const MANY_PORTS: usize = 10;

pub(crate) struct Matched {
    /// Sorted, each with the earlier port first.
    pub(crate) pairs: Vec<[usize; 2]>,
    /// How many ports match several others.
    pub(crate) undecided: usize,
}

/// A port that carries traffic.
struct Port {
    position: usize,
    device: Entity,
    /// Its mean traffic, both ways together.
    level: f64,
    /// The share of that which it sends.
    sent: f64,
}

/// `flows` has each port's windows, and `devices` its device, or `None` for a port that is no cable's end.
pub(crate) fn find(flows: &[Flows], devices: &[Option<Entity>]) -> Matched {
    let ports = (0..flows.len()).filter_map(|position| {
        let [received, sent] = flows[position].each_ref().map(|values| mean(values));
        let port =
            Port { position, device: devices[position]?, level: received + sent, sent: sent / (received + sent) };
        (port.level > 0.0).then_some(port)
    });
    let ports = ports.sorted_by(|a, b| a.level.total_cmp(&b.level)).collect_vec();
    let load = shared_load(&ports, flows);
    let movements: Vec<f64> = ports.par_iter().map(|port| movement(&flows[port.position], port.level, &load)).collect();
    let near: Vec<Vec<(f64, usize)>> =
        (0..ports.len()).into_par_iter().map(|port| closest(&ports, port, flows)).collect();

    let matches = (0..ports.len()).filter_map(|port| {
        let &(error, other) = near[port].first()?;
        let is_mutual = port < other && near[other].first().is_some_and(|best| best.1 == port);
        (is_mutual && error <= APART && MARGIN * error < movements[port]).then_some((error, [port, other]))
    });
    let matches = matches.collect_vec();
    // Devices are read at different instants, so a true far end may be as far off as the network's cables often are.
    let usual = quantile(matches.iter().map(|found| found.0), MOSTLY).unwrap_or(0.0);
    let is_clear = |(error, ends): &(f64, [usize; 2])| {
        ends.iter().filter_map(|end| near[*end].get(1)).all(|third| third.0 > CLEAR * error.max(usual))
    };
    let (clear, unclear): (Vec<_>, Vec<_>) = matches.into_iter().partition(is_clear);
    let pairs =
        clear.into_iter().map(|(_, ends)| ends.map(|end| ports[end].position)).map(|[a, b]| [a.min(b), a.max(b)]);
    Matched { pairs: pairs.sorted_unstable().collect(), undecided: 2 * unclear.len() }
}

pub(crate) fn agree(near: &Flows, far: &Flows) -> bool {
    error(near, far).is_some_and(|error| error <= APART)
}

/// Whether the two ends of a supposed cable plainly carry different traffic.
pub(crate) fn differ(near: &Flows, far: &Flows) -> bool {
    error(near, far).is_some_and(|error| error > DIFFERENT)
}

/// The two ports of other devices that mirror one best, each with its error. `ports` are sorted by level.
fn closest(ports: &[Port], position: usize, flows: &[Flows]) -> Vec<(f64, usize)> {
    let port = &ports[position];
    let [start, end] = [1.0 - DIFFERENT / 2.0, 1.0 + DIFFERENT / 2.0]
        .map(|by| ports.partition_point(|other| other.level < by * port.level));
    let alike = (start..end).filter(|other| {
        ports[*other].device != port.device && (ports[*other].sent + port.sent - 1.0).abs() <= DIFFERENT / 4.0
    });
    let flows = |port: usize| &flows[ports[port].position];
    let near = alike.filter(|other| may_be_rivals(flows(position), flows(*other)));
    let errors = near.filter_map(|other| Some((error(flows(position), flows(other))?, other)));
    errors.k_smallest_by(2, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))).collect()
}

/// In each window, the share of two ports' traffic that one sends and the other does not receive, or the other way round.
fn shares([near_in, near_out]: &Flows, [far_in, far_out]: &Flows) -> impl Iterator<Item = f64> {
    izip!(near_in, near_out, far_in, far_out).map(|(near_in, near_out, far_in, far_out)| {
        ((near_out - far_in).abs() + (near_in - far_out).abs()) / (near_out.max(*far_in) + near_in.max(*far_out))
    })
}

/// A quick test. Ports that fail it are too far apart to be a cable, or to cast doubt on one.
fn may_be_rivals(near: &Flows, far: &Flows) -> bool {
    let most = ((1.0 - MOSTLY) * near[0].len() as f64) as usize + 1;
    shares(near, far).filter(|share| share.is_finite() && *share > CLEAR * APART).nth(most).is_none()
}

fn error(near: &Flows, far: &Flows) -> Option<f64> {
    let shares = shares(near, far).filter(|share| share.is_finite()).collect_vec();
    if shares.len() < FEWEST_WINDOWS { None } else { quantile(shares, MOSTLY) }
}

/// In each window, the median port's traffic as a multiple of its mean. Any two ports follow a daily cycle together.
fn shared_load(ports: &[Port], flows: &[Flows]) -> Vec<f64> {
    let windows = ports.first().map_or(0, |port| flows[port.position][0].len());
    let load = |at: usize| {
        let multiples =
            ports.iter().map(|port| flows[port.position].iter().map(|values| values[at]).sum::<f64>() / port.level);
        quantile(multiples.filter(|multiple| multiple.is_finite()), 0.5).filter(|_| ports.len() >= MANY_PORTS)
    };
    (0..windows).map(|at| load(at).unwrap_or(1.0)).collect()
}

/// The share by which a port's traffic strays from what the shared load would give it.
fn movement(flows: &Flows, level: f64, load: &[f64]) -> f64 {
    let means = flows.each_ref().map(|values| mean(values));
    let strays = load.iter().enumerate().map(|(at, load)| {
        flows.iter().zip(means).map(|(values, mean)| (values[at] - mean * load).abs()).sum::<f64>() / (level * load)
    });
    quantile(strays.filter(|share| share.is_finite()), MOSTLY).unwrap_or(0.0)
}

/// Of the values that are there. NaN if none is.
pub(crate) fn mean(values: &[f64]) -> f64 {
    let finite = || values.iter().filter(|value| value.is_finite());
    finite().sum::<f64>() / finite().count() as f64
}

//! Draws the devices and their cables, with the places of incidents marked.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use autogram_common::catalog::Cable;
use autogram_common::text::counted;
use autogram_monitor::{Incident, Place};
use itertools::Itertools;
use serde::Serialize;

/// Of a larger network only a neighbourhood is drawn.
const MOST_DEVICES: usize = 30;
/// The picture's box, and the room for names around the devices.
const SIZE: [f64; 2] = [720.0, 320.0];
const MARGIN: [f64; 2] = [80.0, 36.0];
/// How far apart parallel cables bow.
const BOW: f64 = 28.0;
const ROUNDS: usize = 200;
const NAME_CHARACTERS: usize = 22;

pub(super) struct Network<'a> {
    /// By their two devices, the lesser first.
    cables: BTreeMap<[&'a str; 2], Vec<&'a Cable>>,
    neighbours: BTreeMap<&'a str, Vec<&'a str>>,
}

#[derive(Serialize)]
pub(super) struct Picture {
    caption: String,
    cables: Vec<Shape>,
    devices: Vec<Shape>,
}

#[derive(Serialize)]
struct Shape {
    /// Of a device, or of the middle of a cable.
    x: i32,
    y: i32,
    /// A cable's path, or a device's name.
    drawn: String,
    title: String,
    /// The ids of those that are placed here.
    incidents: String,
}

impl<'a> Network<'a> {
    pub(super) fn new(topology: &'a [Cable]) -> Self {
        let mut network = Self { cables: BTreeMap::new(), neighbours: BTreeMap::new() };
        for cable in topology.iter().unique_by(|cable| ends(cable)) {
            let Some((near, far)) = cable.near.first().zip(cable.far.first()).filter(|(near, far)| near != far) else {
                continue;
            };
            network.cables.entry([near.min(far), near.max(far)]).or_default().push(cable);
        }
        for &[near, far] in network.cables.keys() {
            network.neighbours.entry(near).or_default().push(far);
            network.neighbours.entry(far).or_default().push(near);
        }
        network
    }

    pub(super) fn fits(&self) -> bool {
        self.neighbours.len() <= MOST_DEVICES
    }

    /// All of it if it fits, or else what is around the device with the most neighbours. `None` without cables.
    pub(super) fn overview(&self, incidents: &[&Incident]) -> Option<Picture> {
        let busiest = *self.neighbours.iter().rev().max_by_key(|(_, others)| others.len())?.0;
        let start = if self.fits() { self.neighbours.keys().copied().collect() } else { vec![busiest] };
        Some(self.picture(start, incidents))
    }

    /// What is around an incident, if it has a place here.
    pub(super) fn around(&self, incident: &Incident) -> Option<Picture> {
        let start = incident.devices.iter().filter_map(|name| Some(*self.neighbours.get_key_value(name.as_str())?.0));
        let start = start.filter(|device| names(incident.place().0, device)).collect_vec();
        (!start.is_empty()).then(|| self.picture(start, &[incident]))
    }

    /// Each device that `start` leads to and how many hops away it is, nearest first.
    fn nearest(&self, start: &[&'a str], is_allowed: impl Fn(&str) -> bool) -> Vec<(&'a str, usize)> {
        let (mut found, mut next) = (start.iter().map(|device| (*device, 0)).collect_vec(), 0);
        while let Some(&(device, hops)) = found.get(next).filter(|_| found.len() < MOST_DEVICES) {
            let is_new = |other: &&&str| is_allowed(other) && found.iter().all(|(known, _)| known != *other);
            let new = self.neighbours[device].iter().filter(is_new).take(MOST_DEVICES - found.len()).collect_vec();
            found.extend(new.into_iter().map(|other| (*other, hops + 1)));
            next += 1;
        }
        found
    }

    fn picture(&self, start: Vec<&'a str>, incidents: &[&Incident]) -> Picture {
        let shown = self.nearest(&start, |_| true).into_iter().map(|(device, _)| device).collect_vec();
        let hops = shown.iter().map(|from| {
            let reached = self.nearest(&[from], |other| shown.contains(&other));
            let apart = reached[reached.len() - 1].1 + 2;
            shown
                .iter()
                .map(|to| reached.iter().find(|(device, _)| device == to).map_or(apart, |found| found.1) as f64)
                .collect()
        });
        let places = layout(&hops.collect_vec());
        let ids = |is_here: &dyn Fn(&Place) -> bool| {
            incidents.iter().filter(|incident| is_here(incident.place().0)).map(|incident| incident.id).join(", ")
        };
        let mut cables = Vec::new();
        for [(near, [x0, y0]), (far, [x1, y1])] in
            shown.iter().zip(places.iter().copied()).sorted_by_key(|both| both.0).array_combinations()
        {
            let parallel = self.cables.get(&[*near, *far]).map_or(&[][..], Vec::as_slice);
            for (position, cable) in parallel.iter().enumerate() {
                let bow = (position as f64 - (parallel.len() - 1) as f64 / 2.0) / (parallel.len() - 1).max(1) as f64;
                let aside = BOW * bow / (x1 - x0).hypot(y1 - y0).max(1.0);
                let middle = |times: f64| {
                    [(x0 + x1) / 2.0 - times * aside * (y1 - y0), (y0 + y1) / 2.0 + times * aside * (x1 - x0)]
                };
                let ([x, y], [control_x, control_y]) = (middle(1.0), middle(2.0));
                cables.push(Shape {
                    x: x as i32,
                    y: y as i32,
                    drawn: format!("M{x0:.0} {y0:.0}Q{control_x:.0} {control_y:.0} {x1:.0} {y1:.0}"),
                    title: ends(cable).join(" to "),
                    incidents: ids(
                        &|place| matches!(place, Place::Link { ends: placed, .. } if *placed == ends(cable)),
                    ),
                });
            }
        }
        let devices = shown.iter().zip(&places).map(|(device, [x, y])| Shape {
            x: x.round() as i32,
            y: y.round() as i32,
            drawn: device.chars().take(NAME_CHARACTERS).collect(),
            title: device.to_string(),
            incidents: ids(&|place| !matches!(place, Place::Link { .. }) && names(place, device)),
        });
        let all = counted(self.neighbours.len(), "device");
        let caption = match self.fits() {
            true => format!("{all} and {}", counted(self.cables.values().map(Vec::len).sum(), "cable")),
            false => format!("{} of {all}, around {}", shown.len(), start.join(" and ")),
        };
        Picture { caption, cables, devices: devices.collect() }
    }
}

/// As [`Place::Link`] has them.
fn ends(cable: &Cable) -> [String; 2] {
    let mut ends = [cable.near.join(" "), cable.far.join(" ")];
    ends.sort();
    ends
}

/// Whether a place is at a device.
fn names(place: &Place, device: &str) -> bool {
    let names = match place {
        Place::Variable { name } | Place::Entity { name } | Place::Silent { name, .. } => std::slice::from_ref(name),
        Place::Link { ends, .. } => ends,
        Place::Among { names, .. } => names,
        Place::Signal { .. } | Place::Widespread => &[],
    };
    let is_word = |name: &str, at: usize| {
        !name[..at].ends_with(char::is_alphanumeric) && !name[at + device.len()..].starts_with(char::is_alphanumeric)
    };
    names.iter().any(|name| name.match_indices(device).any(|(at, _)| is_word(name, at)))
}

/// Places within the box whose distances are about as the `hops` between them, by stress majorization.
fn layout(hops: &[Vec<f64>]) -> Vec<[f64; 2]> {
    let on_circle = |at: usize| <[f64; 2]>::from((TAU * at as f64 / hops.len() as f64).sin_cos());
    let mut places = (0..hops.len()).map(on_circle).collect_vec();
    for moved in (0..ROUNDS).flat_map(|_| 0..hops.len()) {
        let ([x, y], mut sums) = (places[moved], [0.0, 0.0, f64::MIN_POSITIVE]);
        for (&[other_x, other_y], &wanted) in places.iter().zip(&hops[moved]).filter(|(_, wanted)| **wanted > 0.0) {
            let (stretch, weight) = (wanted / (x - other_x).hypot(y - other_y).max(1e-9), wanted.powi(-2));
            let pulled = [other_x + stretch * (x - other_x), other_y + stretch * (y - other_y), 1.0];
            sums = std::array::from_fn(|axis| sums[axis] + weight * pulled[axis]);
        }
        places[moved] = [sums[0] / sums[2], sums[1] / sums[2]];
    }
    // The two that are furthest apart lie side by side, since the box is wide.
    let spans = places.iter().array_combinations().map(|[a, b]| (b[0] - a[0], b[1] - a[1]));
    let (across, down) = spans.max_by(|a, b| a.0.hypot(a.1).total_cmp(&b.0.hypot(b.1))).unwrap_or((1.0, 0.0));
    let (sin, cos) = down.atan2(across).sin_cos();
    places.iter_mut().for_each(|[x, y]| (*x, *y) = (*x * cos + *y * sin, *y * cos - *x * sin));
    for axis in 0..2 {
        let (low, high) = places.iter().map(|place| place[axis]).minmax().into_option().unwrap_or_default();
        // A chain of devices is not stretched to the full height.
        let scale = (SIZE[axis] - 2.0 * MARGIN[axis]) / (high - low).max(1.0);
        places.iter_mut().for_each(|place| place[axis] = SIZE[axis] / 2.0 + (place[axis] - (low + high) / 2.0) * scale);
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(devices: usize) -> Vec<Cable> {
        let end = |device: usize, port: &str| vec![format!("r{}", device % devices), port.into()];
        (0..devices).map(|device| Cable { near: end(device, "east"), far: end(device + 1, "west") }).collect()
    }

    #[test]
    fn a_small_network_is_drawn_whole_with_its_devices_apart() {
        let picture = Network::new(&ring(12)).overview(&[]).unwrap();
        assert_eq!((picture.caption.as_str(), picture.cables.len()), ("12 devices and 12 cables", 12));
        assert!(picture.devices.iter().array_combinations().all(|[a, b]| (a.x - b.x).abs() + (a.y - b.y).abs() > 40));
    }

    #[test]
    fn of_a_large_network_a_neighbourhood_is_drawn() {
        let picture = Network::new(&ring(1000)).overview(&[]).unwrap();
        assert_eq!((picture.caption.as_str(), picture.cables.len()), ("30 of 1,000 devices, around r0", 29));
    }

    #[test]
    fn a_place_names_a_device_only_by_its_whole_name() {
        let place = Place::Variable { name: r#"sent{device="r10"}"#.into() };
        assert_eq!([names(&place, "r10"), names(&place, "r1")], [true, false]);
    }
}

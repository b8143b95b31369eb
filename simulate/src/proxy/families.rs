//! The families of relations that a proxy may plant.

use itertools::Itertools;

use super::builder::{Builder, Over, PORTS, STATE};
use super::texture::{Values, idle_together, measured};

#[derive(Clone, Copy)]
pub(super) enum Family {
    /// `a[x] ~= b[x]`
    Copy,
    /// `a[x] ~= b[x] + c[x]`
    Sum,
    /// `a[x] + b[x] ~= c[x] + d[x]`
    Balance,
    /// `a[x] ~= sum(b[x,*])`
    Total,
    /// `a[x,y] ~= b[y,x]`
    Agreement,
    /// `a[x,y] + a[y,x] ~= 0`
    Antisymmetry,
    /// `a[x] <= b[x]`
    Bound,
    /// `a[x,y] <=> a[y,x]`
    Presence,
    /// `a[x] == 0`
    Zero,
    /// `a[x] ~= b[x]` among rates, of which one is read early or late at each poll
    Skewed,
    /// `sum(rx[x,*]) ~= sum(tx[x,*])`, where one port counts another's traffic again
    Stacked,
    /// `a[x] ~= b[x] + 3000`, with missing values, as in the next two
    Constant,
    /// `a[x] ~= 512 * b[x]`
    Factor,
    /// `a[x] ~= 100 * b[x] / c[x]`
    Ratio,
    /// `when down[x] = 1: a[x] == 0`
    Conditional,
}

impl Family {
    pub(super) const ALL: [Self; 15] = [
        Self::Copy,
        Self::Sum,
        Self::Balance,
        Self::Total,
        Self::Agreement,
        Self::Antisymmetry,
        Self::Bound,
        Self::Presence,
        Self::Zero,
        Self::Skewed,
        Self::Stacked,
        Self::Constant,
        Self::Factor,
        Self::Ratio,
        Self::Conditional,
    ];
}

fn combined(a: &[Vec<f64>], b: &[Vec<f64>], mut join: impl FnMut(f64, f64) -> f64) -> Values {
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(a, b)| join(*a, *b)).collect()).collect()
}

impl Builder {
    pub(super) fn plant(&mut self, family: Family) {
        let rule = match family {
            Family::Copy => self.sums(1, 1),
            Family::Sum => self.sums(1, 2),
            Family::Balance => self.sums(2, 2),
            Family::Total => self.total(),
            Family::Agreement => self.agreement(),
            Family::Antisymmetry => self.antisymmetry(),
            Family::Bound => self.bound(),
            Family::Presence => self.presence(),
            Family::Skewed => self.skewed(),
            Family::Stacked => self.stacked(),
            Family::Constant => self.constant(),
            Family::Factor => self.factor(),
            Family::Ratio => self.ratio(),
            Family::Conditional => self.conditional(),
            Family::Zero => {
                let any = self.draw(Over::Nodes);
                format!("{}[x] == 0", self.add(Over::Nodes, combined(&any, &any, |_, _| 0.0)))
            }
        };
        self.planted.push(rule);
    }

    /// Half of the equalities are dense, and the rest are idle at up to 60% of points.
    fn thin(&mut self, signals: &mut [&mut Values]) {
        let share = self.dice.between(-0.6, 0.6);
        idle_together(signals, share, &mut self.dice);
    }

    /// The right side's terms are drawn, and their measured sum is dealt out to the left side's.
    fn sums(&mut self, left: usize, right: usize) -> String {
        let mut terms: Vec<Values> = (0..right).map(|_| self.draw(Over::Nodes)).collect();
        self.thin(&mut terms.iter_mut().collect_vec());
        let sum = terms.iter().cloned().reduce(|sum, term| combined(&sum, &term, |a, b| a + b));
        let mut rest = measured(sum.unwrap_or_default(), &mut self.dice);
        for _ in 1..left {
            let part = combined(&rest, &rest, |whole, _| whole * self.dice.between(0.1, 0.9));
            rest = combined(&rest, &part, |whole, part| whole - part);
            terms.push(part);
        }
        terms.push(rest);
        let leaves = terms.into_iter().map(|values| format!("{}[x]", self.add(Over::Nodes, values))).collect_vec();
        self.incidental.extend(leaves[1..].iter().map(|leaf| format!("{} <=> {leaf}", leaves[0])));
        format!("{} ~= {}", leaves[right..].join(" + "), leaves[..right].join(" + "))
    }

    fn total(&mut self) -> String {
        let mut parts = self.draw(Over::Edges);
        let sums = parts.chunks(2).flat_map(|two| combined(&two[..1], &two[1..], |a, b| a + b)).collect();
        let mut total = measured(sums, &mut self.dice);
        self.thin(&mut [&mut total, &mut parts]);
        format!("{}[x] ~= sum({}[x,*])", self.add(Over::Nodes, total), self.add(Over::Edges, parts))
    }

    fn agreement(&mut self) -> String {
        let mut near = self.draw(Over::Edges);
        self.thin(&mut [&mut near]);
        let far = measured(self.turned(&near), &mut self.dice);
        format!("{}[x,y] ~= {}[y,x]", self.add(Over::Edges, near), self.add(Over::Edges, far))
    }

    fn antisymmetry(&mut self) -> String {
        let (out, back) = (self.draw(Over::Edges), self.draw(Over::Edges));
        let mut flows = combined(&out, &back, |out, back| out - back);
        self.thin(&mut [&mut flows]);
        let opposites = measured(self.turned(&flows), &mut self.dice);
        for (flow, opposite) in flows.iter_mut().zip(opposites).step_by(2) {
            *flow = opposite.into_iter().map(|value| 0.0 - value).collect();
        }
        let name = self.add(Over::Edges, flows);
        format!("{name}[x,y] + {name}[y,x] ~= 0")
    }

    /// What one poll misses of a counter, the next has.
    fn skewed(&mut self) -> String {
        let (prompt, most) = (self.draw(Over::Nodes), self.dice.between(0.05, 0.3));
        let mut skewed = prompt.clone();
        for (series, prompt) in skewed.iter_mut().zip(&prompt) {
            for at in 1..series.len() {
                let missed = prompt[at - 1] * self.dice.between(0.0, most);
                (series[at - 1], series[at]) = (series[at - 1] - missed, series[at] + missed);
            }
        }
        self.are_rates = true;
        format!("{}[x] ~= {}[x]", self.add(Over::Nodes, prompt), self.add(Over::Nodes, skewed))
    }

    /// Each port sends what the next one receives, but for a share that goes to the third.
    fn stacked(&mut self) -> String {
        let ports = [(); 3].map(|()| self.draw(Over::Nodes));
        let (mut received, mut sent) = (Values::new(), Values::new());
        for node in 0..self.nodes {
            let coming = ports.iter().map(|port| port[node].clone()).collect_vec();
            let onward = combined(&coming, &coming, |whole, _| whole * self.dice.between(0.2, 0.8));
            let mut back = combined(&coming, &onward, |whole, part| whole - part);
            back.rotate_left(1);
            let mut going = combined(&onward, &back, |a, b| a + b);
            going.rotate_left(1);
            for (all, ports) in [(&mut received, coming), (&mut sent, going)] {
                all.extend(ports.iter().chain(&ports[..1]).cloned());
            }
        }
        for (name, values) in [("rx", received), ("tx", sent)] {
            self.add_as(name.into(), Over::Ports, values);
            self.incidental.push(format!("{name}[x,{:?}] == {name}[x,{:?}]", PORTS[3], PORTS[0]));
        }
        "sum(rx[x,*]) ~= sum(tx[x,*])".into()
    }

    /// About half of the bounds are sometimes reached.
    fn bound(&mut self) -> String {
        let (limit, most) = (self.draw(Over::Nodes), self.dice.between(0.8, 1.2));
        let used = combined(&limit, &limit, |limit, _| limit * self.dice.between(0.2, most).min(1.0));
        format!("{}[x] <= {}[x]", self.add(Over::Nodes, used), self.add(Over::Nodes, limit))
    }

    /// A link is down in both directions, which otherwise have nothing to do with each other.
    fn presence(&mut self) -> String {
        let (mut forth, mut back) = (self.draw(Over::Nodes), self.draw(Over::Nodes));
        let (together, alone) = (self.dice.between(0.2, 0.7), self.dice.between(0.0, 0.1));
        idle_together(&mut [&mut forth, &mut back], together, &mut self.dice);
        idle_together(&mut [&mut back], alone, &mut self.dice);
        back.rotate_right(1);
        let name = self.add(Over::Edges, forth.into_iter().interleave(back).collect());
        format!("{name}[x,y] <=> {name}[y,x]")
    }

    /// The series with some polls missed.
    fn patchy(&mut self, values: Values) -> Values {
        let share = self.dice.between(0.0, 0.1);
        combined(&values, &values, |value, _| if self.dice.chance(share) { f64::NAN } else { value })
    }

    fn constant(&mut self) -> String {
        let (part, gap) = (self.draw(Over::Nodes), 1000.0 * (1 + self.dice.below(9)) as f64);
        let whole = self.patchy(combined(&part, &part, |part, _| part + gap));
        format!("{}[x] ~= {}[x] + {gap}", self.add(Over::Nodes, whole), self.add(Over::Nodes, part))
    }

    fn factor(&mut self) -> String {
        let (small, factor) = (self.draw(Over::Nodes), (2 + self.dice.below(4095)) as f64);
        let large = self.patchy(combined(&small, &small, |small, _| factor * small));
        format!("{}[x] ~= {factor} * {}[x]", self.add(Over::Nodes, large), self.add(Over::Nodes, small))
    }

    /// A percentage, rounded to two decimals.
    fn ratio(&mut self) -> String {
        let whole = self.draw(Over::Nodes);
        let part = combined(&whole, &whole, |whole, _| whole * self.dice.between(0.1, 0.9));
        let share = self.patchy(combined(&part, &whole, |part, whole| (1e4 * part / whole).round() / 100.0));
        let [share, part, whole] = [share, part, whole].map(|values| self.add(Over::Nodes, values));
        self.incidental.push(format!("{part}[x] <= {whole}[x]"));
        format!("{share}[x] ~= 100 * {part}[x] / {whole}[x]")
    }

    /// Each node is down for one spell.
    fn conditional(&mut self) -> String {
        let (mut carried, mut down) = (self.draw(Over::Nodes), Values::new());
        for series in &mut carried {
            let start = self.dice.below(series.len());
            let spell = start..start + self.dice.below(series.len() / 4);
            down.push((0..series.len()).map(|at| f64::from(spell.contains(&at))).collect());
            series.iter_mut().take(spell.end).skip(spell.start).for_each(|value| *value = 0.0);
        }
        let carried = self.add(Over::Nodes, carried);
        format!("when {}[x] = 1: {carried}[x] == 0", self.add_as(STATE.into(), Over::Nodes, down))
    }
}

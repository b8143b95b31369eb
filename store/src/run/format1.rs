//! Reads `evidence.bin` in format 1: [`Names`] and then [`Search`], in postcard.
//!
//! Postcard has no field names, so the types here are the format, and must never change. The file
//! does not say which variables a leaf read, so its format-1 grammar is matched with the names again.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::Arc;

use autogram_common::catalog::{Cable, Catalog};
use autogram_common::control::Controls;
use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;
use autogram_common::histogram::Histogram;
use autogram_common::scored::Scored;
use autogram_common::{evidence, rule, space};
use serde::Deserialize;
use serde_bytes::ByteBuf;

use super::frame::{Decoded, Frame};

/// The names are looked for in this many bytes, and then in four times as many, and so on.
const FIRST_READ: u64 = 1 << 16;

#[derive(Deserialize)]
struct Names {
    grammar: String,
    variables: Vec<String>,
    topology: Vec<(Vec<String>, Vec<String>)>,
    annotations: BTreeMap<String, BTreeMap<String, String>>,
}

#[derive(Deserialize)]
struct Search {
    snapshots: usize,
    scopes: Vec<Scope>,
    forms: Vec<Form>,
    factors: BTreeMap<usize, (f64, f64)>,
    trivial: Vec<(usize, Op)>,
    evidence: Vec<Evidence>,
}

#[derive(Deserialize)]
struct Scope {
    declared: usize,
    /// Attribute, variable and value.
    guard: Vec<(String, u8, String)>,
    leaves: Vec<Leaf>,
}

#[derive(Deserialize)]
struct Leaf {
    delta: bool,
    aggregate: Option<Aggregate>,
    signal: String,
    arguments: Vec<Argument>,
    quoted: bool,
}

#[derive(Deserialize)]
enum Aggregate {
    Sum,
    Min,
    Avg,
    Max,
}

#[derive(Deserialize)]
enum Argument {
    Variable(u8),
    All,
}

#[derive(Deserialize)]
struct Form {
    scope: u32,
    shape: Shape,
    /// For each side, how many of its four places are used, and those.
    sides: [(u8, [u16; 4]); 2],
}

#[derive(Deserialize)]
enum Shape {
    Sum,
    Multiple,
    Product,
}

#[derive(Deserialize)]
enum Op {
    Near,
    Equal,
    AtMost,
    AtLeast,
    Together,
    Differs,
}

#[derive(Deserialize)]
struct Evidence {
    fit: ByteBuf,
    held: ByteBuf,
    control: ByteBuf,
    _movement: ByteBuf,
    miss: u64,
    graded_snapshots: u64,
    present_snapshots: u64,
    gaps: u64,
    zeros: [u64; 3],
    _control_zeros: [u64; 3],
    _shifted_zeros: [u64; 3],
    _crossed: [u64; 3],
}

/// Unpacks only as much of the file as the names take.
pub(super) fn read_names(mut frame: Frame<'_>) -> Decoded<Grounding> {
    let (mut start, mut more) = (Vec::new(), FIRST_READ);
    loop {
        let read = frame.content.by_ref().take(more).read_to_end(&mut start)?;
        match postcard::take_from_bytes::<Names>(&start) {
            Err(postcard::Error::DeserializeUnexpectedEnd) if read > 0 => more *= 4,
            names => return names?.0.ground(),
        }
    }
}

pub(super) fn read_evidence(mut frame: Frame<'_>) -> Decoded<Scored> {
    let mut plain = Vec::new();
    frame.content.read_to_end(&mut plain)?;
    let (names, search): (Names, Search) = postcard::from_bytes(&plain)?;
    drop(plain);
    let grounding = Arc::new(names.ground()?);
    let scopes = search.scopes.into_iter().map(|Scope { declared, guard, leaves }| {
        let guard =
            guard.into_iter().map(|(attribute, variable, value)| rule::Condition { attribute, variable, value });
        grounding.scope_with(declared, guard.collect(), leaves.into_iter().map(Into::into).collect())
    });
    let (scopes, forms) = (scopes.collect(), search.forms.into_iter().map(Into::into).collect());
    let fits = search.factors.into_iter().map(|(form, (left, right))| (form, space::Fitted::Factor { left, right }));
    let trivial = search.trivial.into_iter().map(|(form, op)| space::Candidate { form, op: op.into() });
    let (evidence, controls) = search.evidence.into_iter().map(Evidence::split).unzip();
    let space = space::Space::of(grounding, scopes, forms);
    Ok(Scored::new(space, fits.collect(), evidence, Controls::Sides(controls), trivial.collect(), search.snapshots))
}
impl Names {
    fn ground(self) -> Decoded<Grounding> {
        let topology = self.topology.into_iter().map(|(near, far)| Cable { near, far }).collect();
        let catalog = Catalog { variables: self.variables, topology, annotations: self.annotations };
        Ok(Grounding::new(Grammar::from_json(&self.grammar)?, Arc::new(catalog))?)
    }
}

impl From<Leaf> for rule::Leaf {
    fn from(Leaf { delta, aggregate, signal, arguments, quoted }: Leaf) -> Self {
        let aggregate = aggregate.map(|aggregate| match aggregate {
            Aggregate::Sum => rule::Aggregate::Sum,
            Aggregate::Min => rule::Aggregate::Min,
            Aggregate::Avg => rule::Aggregate::Avg,
            Aggregate::Max => rule::Aggregate::Max,
        });
        let arguments = arguments.into_iter().map(|argument| match argument {
            Argument::Variable(variable) => rule::Argument::Variable(variable),
            Argument::All => rule::Argument::All,
        });
        Self { delta, aggregate, signal, arguments: arguments.collect(), quoted, ..Self::default() }
    }
}

impl From<Form> for space::Form {
    fn from(Form { scope, shape, sides }: Form) -> Self {
        let [left, right] = sides.map(|(used, leaves)| leaves.into_iter().take(used.into()).collect());
        let shape = match shape {
            Shape::Sum => space::Shape::Sum,
            Shape::Multiple => space::Shape::Multiple,
            Shape::Product => space::Shape::Product,
        };
        Self::new(scope, shape, left, right)
    }
}

impl From<Op> for rule::Op {
    fn from(op: Op) -> Self {
        match op {
            Op::Near => Self::Near,
            Op::Equal => Self::Equal,
            Op::AtMost => Self::AtMost,
            Op::AtLeast => Self::AtLeast,
            Op::Together => Self::Together,
            Op::Differs => Self::Differs,
        }
    }
}

impl Evidence {
    fn split(self) -> (evidence::Evidence, Histogram) {
        let histogram = |bytes: ByteBuf| Histogram::from_packed(bytes.into_vec());
        let zeros = |[present, both, one]: [u64; 3]| evidence::Zeros { present, both, one };
        let evidence = evidence::Evidence {
            fit: histogram(self.fit),
            held: histogram(self.held),
            miss: self.miss,
            graded_snapshots: self.graded_snapshots,
            present_snapshots: self.present_snapshots,
            gaps: self.gaps,
            zeros: zeros(self.zeros),
        };
        (evidence, histogram(self.control))
    }
}

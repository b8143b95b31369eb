//! Benchmarks of the kernel, enumeration, screening and merging.
//!
//! They run on a simulated WAN of 100 routers, or on the file that `AUTOGRAM_BENCH_DATA` names.

use std::hint::black_box;
use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::space::{Fits, Space};
use autogram_common::task::survey::SurveyTask;
use autogram_common::{logic, snapshots};
use autogram_coordinator::induce::names::Names;
use autogram_coordinator::induce::{Inducer, Request};
use autogram_kernel::{Block, Instructions, score, score_with};
use autogram_read::Datasets;
use autogram_simulate::Wan;
use criterion::{BatchSize, Criterion, SamplingMode, Throughput, criterion_group, criterion_main};

fn data() -> (Arc<Catalog>, Vec<Block>) {
    let Ok(file) = std::env::var("AUTOGRAM_BENCH_DATA") else {
        let wan = Wan { routers: 100, snapshots: 1024, ..Wan::default() }.generate();
        return (Arc::new(wan.catalog()), Block::cut(&wan.series));
    };
    let datasets = Datasets::default();
    let survey = datasets.survey(&SurveyTask { inputs: vec![file], ..SurveyTask::default() }).unwrap();
    let (staged, needed) = (datasets.open(&survey.dataset).unwrap(), vec![true; survey.catalog.variables.len()]);
    let mut blocks = vec![Block::default(); snapshots::blocks(survey.dataset.snapshots)];
    blocks.iter_mut().enumerate().for_each(|(index, block)| staged.read(index, &needed, false, block).unwrap());
    (survey.catalog, blocks)
}

fn stages(criterion: &mut Criterion) {
    let (catalog, blocks) = data();
    let grounding = |level| Names.induce(Request { catalog: &catalog, level, widen: None }).unwrap().grounding;
    let (space, wide, fits) = (Space::new(grounding(1)).unwrap(), Space::new(grounding(3)).unwrap(), Fits::new());
    let forms = 0..space.forms.len();
    let bindings: usize = space.forms.iter().map(|form| space.scope(form).bindings.len()).sum();

    let mut group = criterion.benchmark_group("kernel");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.throughput(Throughput::Elements(blocks.iter().map(|block| (block.len * bindings) as u64).sum()));
    for (name, instructions) in [("simd", Instructions::Best), ("scalar", Instructions::Scalar)] {
        group.bench_function(name, |bench| {
            bench.iter(|| score_with(instructions, &space, &fits, forms.clone(), &blocks))
        });
    }
    group.finish();

    let mut group = criterion.benchmark_group("level 3");
    group.sample_size(20).throughput(Throughput::Elements(wide.forms.len() as u64));
    group.bench_function("enumeration", |bench| bench.iter_batched(|| grounding(3), Space::new, BatchSize::LargeInput));
    // Z3's verdicts are kept for the life of the process, so this is a worker's second task.
    group.bench_function("screening", |bench| bench.iter(|| logic::trivial(black_box(&wide), 0..wide.forms.len())));
    group.finish();

    let (first, second) = blocks.split_at(blocks.len() / 2);
    let [first, second] = [first, second].map(|blocks| score(&space, &fits, forms.clone(), blocks));
    let mut group = criterion.benchmark_group("level 1");
    group.throughput(Throughput::Elements(forms.len() as u64));
    group.bench_function("merging", |bench| {
        let merge = |sums: &mut Vec<autogram_common::evidence::Evidence>| {
            sums.iter_mut().zip(&second).for_each(|(sum, more)| sum.merge(more))
        };
        bench.iter_batched_ref(|| first.clone(), merge, BatchSize::LargeInput);
    });
    group.finish();
}

criterion_group!(benches, stages);
criterion_main!(benches);

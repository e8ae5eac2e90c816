//! A step that reaches across gathers, through the engine.

use std::fs;
use std::path::Path;
use std::time::Duration;

use super::{Options, merge, preview, run};
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::segy::{FieldTable, Overrides, Survey};
use crate::step::{Chunk, Reach, Step};
use crate::store::Shard;

const SAMPLES: usize = 2000;
const HALO: [usize; 2] = [3, 2];

/// Gives each trace its gather's first, plus those of the gathers in its reach, each with a weight of its own.
struct Blend;

fn weight(gathers_on: isize) -> f32 {
    (gathers_on + 4) as f32 / 8.0
}

impl Step for Blend {
    fn reach(&self) -> Reach {
        Reach::Gather { bytes_per_trace: 0, halo: HALO }
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let gathers = chunk.gathers();
        let firsts: Vec<Vec<f32>> = gathers.iter().map(|gather| chunk.trace(gather.start).into()).collect();
        let wanted = chunk.wanted.clone();
        for (at, gather) in
            gathers.into_iter().enumerate().filter(|(_, gather)| wanted.contains(&gather.start))
        {
            gather.for_each(|trace| add_blend(&firsts, at, chunk.trace_mut(trace)));
        }
        Ok(())
    }
}

fn add_blend(firsts: &[Vec<f32>], at: usize, trace: &mut [f32]) {
    for (other, first) in firsts.iter().enumerate().take(at + HALO[1] + 1).skip(at.saturating_sub(HALO[0])) {
        let weight = weight(other as isize - at as isize);
        trace.iter_mut().zip(first).for_each(|(sample, added)| *sample += weight * added);
    }
}

/// Gathers of 1 to 12 traces, saved as Seismic Unix traces.
fn save_gathers(folder: &Path) -> Vec<Vec<Vec<f32>>> {
    let (mut random, mut bytes) = (fastrand::Rng::with_seed(1), Vec::new());
    let mut gather = |shot: i32| {
        let traces: Vec<Vec<f32>> =
            (0..random.usize(1..=12)).map(|_| (0..SAMPLES).map(|_| random.f32() - 0.5).collect()).collect();
        for trace in &traces {
            let mut header = [0; 240];
            header[8..12].copy_from_slice(&shot.to_ne_bytes());
            header[114..118].copy_from_slice(bytemuck::cast_slice(&[SAMPLES as u16, 2000]));
            bytes.extend([&header[..], bytemuck::cast_slice(trace)].concat());
        }
        traces
    };
    let gathers = (1..=90).map(&mut gather).collect();
    fs::write(folder.join("in.su"), bytes).unwrap();
    gathers
}

/// Each `bandpass` among the `steps` stands for a blend.
fn plan(folder: &Path, reading: &str, steps: &[&str]) -> Plan {
    let [input, output] = ["in.su", "out.su"].map(|name| folder.join(name).display().to_string());
    let steps = steps.iter().map(|step| format!("{{ module = {step} }}, ")).collect::<String>();
    let text = format!(
        "step = [{{ module = 'input', path = '{input}', {reading} }}, {steps}{{ module = 'output', path = '{output}' }}]"
    );
    let mut plan = crate::flow::plan(Path::new("test.toml"), &text, &[]).unwrap();
    for (stage, step) in plan.stages.iter_mut().zip(&plan.descriptions[1..]) {
        if step.module == "bandpass" {
            stage.step = Box::new(Blend);
        }
    }
    plan
}

const BLEND: &str = "'bandpass', corners = [5, 10, 50, 60]";

fn written(folder: &Path) -> Vec<Vec<f32>> {
    let survey =
        Survey::open(&[folder.join("out.su")], &Overrides::default(), &FieldTable::default()).unwrap();
    let decode = |trace: Result<crate::segy::RawTrace>| {
        let mut samples = vec![0.0; SAMPLES];
        trace.unwrap().decode(fearless_simd::Level::new(), &mut [0; 240], &mut samples);
        samples
    };
    survey.read(0..u64::MAX).map(decode).collect()
}

fn blended(mut gathers: Vec<Vec<Vec<f32>>>) -> Vec<Vec<Vec<f32>>> {
    let firsts: Vec<Vec<f32>> = gathers.iter().map(|gather| gather[0].clone()).collect();
    for (at, gather) in gathers.iter_mut().enumerate() {
        gather.iter_mut().for_each(|trace| add_blend(&firsts, at, trace));
    }
    gathers
}

#[test]
fn two_steps_that_reach_across_gathers_give_what_the_whole_line_would() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, gathers) = (folder.path(), save_gathers(folder.path()));
    let by_count: Vec<Vec<Vec<f32>>> = gathers.concat().chunks(7).map(Vec::from).collect();
    for (reading, gathers) in [("gather = 'FFID'", gathers), ("gather = 7", by_count)] {
        let expected = blended(blended(gathers)).concat();
        run(&mut plan(folder, reading, &[BLEND, BLEND]), &Options::default(), &()).unwrap();
        assert!(written(folder) == expected, "{reading}");

        let (plan, mut alone) = (plan(folder, reading, &[BLEND, BLEND]), None);
        let job = preview::gather_at(&plan.through(0), 300).unwrap().unwrap();
        let watch = |_, chunk: &Chunk, traces: std::ops::Range<usize>| {
            alone = Some((chunk.places[traces.start].position as usize, chunk.trace(traces.start).to_vec()));
            Ok(())
        };
        preview::replay(&plan.through(0), job, watch).unwrap();
        assert!(
            alone.is_some_and(|(position, samples)| samples == expected[position]),
            "{reading}: a gather alone"
        );
    }
}

/// Fails from a position on, and is another step until then.
struct Fault(u64, Box<dyn Step>);

impl Step for Fault {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        match chunk.own.clone().any(|trace| chunk.places[trace].position >= self.0) {
            true => Err(Error::data("a fault")),
            false => self.1.process(chunk),
        }
    }
}

#[test]
fn threads_shards_and_resuming_do_not_change_what_a_halo_gives() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, _) = (folder.path(), save_gathers(folder.path()));
    let side = format!(
        "'bidirectional-decon', causal = 20, anticausal = 10, wavelet_out = '{}'",
        folder.join("w.su").display()
    );
    let steps =
        [&side, BLEND, "'predictive-decon', length = 20, patch_time = 1000, patch_traces = 4", "'stack'"];
    let load = || plan(folder, "gather = 'FFID', memory_limit = 64", &steps);
    let take = || {
        ["out.su", "w.su"]
            .map(|name| (fs::read(folder.join(name)).unwrap(), fs::remove_file(folder.join(name)).unwrap()))
    };
    let on = |threads| Options { threads: Some(threads), ..Options::default() };
    run(&mut load(), &on(1), &()).unwrap();
    let expected = take();
    assert_eq!(expected[0].0.len(), 90 * (240 + 4 * SAMPLES));

    for count in [3, 16] {
        for shard in Shard::all(count) {
            run(&mut load(), &Options { shard: Some(shard), ..on(3) }, &()).unwrap();
        }
        merge(&mut load(), load().last_task(), None, false).unwrap();
        assert!(take() == expected, "{count} shards");
    }
    let (mut faulty, often) = (load(), Options { checkpoint: Duration::ZERO, ..on(1) });
    let writer = std::mem::replace(&mut faulty.stages[4].step, Box::new(Blend));
    faulty.stages[4].step = Box::new(Fault(400, writer));
    assert!(run(&mut faulty, &often, &()).unwrap_err().to_string().contains("progress is saved"));
    run(&mut load(), &Options { resume: true, ..on(2) }, &()).unwrap();
    assert!(take() == expected, "resumed");
}

#[test]
fn a_halo_past_the_memory_limit_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    save_gathers(folder.path());
    let mut plan = plan(folder.path(), "gather = 'FFID', memory_limit = 1", &[BLEND, BLEND]);
    let refusal = run(&mut plan, &Options::default(), &()).unwrap_err().to_string();
    assert!(refusal.contains("those that it reaches") && refusal.contains("memory_limit"), "{refusal}");
}

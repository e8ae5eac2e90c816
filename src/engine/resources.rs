//! What a run needs of the machine, and what it has been given.

use std::fs;

use super::cutter;
use crate::dsp::tools::lanes::Row;
use crate::error::{Error, Result};
use crate::input::{BATCH_BYTES, Index};
use crate::plan::{Pass, Plan, Stage};
use crate::words::counted;

/// The program, and the blocks of the input that are mapped.
const BASE_BYTES: usize = 32 << 20;

const ADDRESSES: &str = "the limit of `ulimit -v`";
/// Addresses that are taken but hardly used: by the program's code and a fragmented heap, and by each thread's stack.
const RESERVED: [usize; 2] = [32 << 20, 4 << 20];

/// An upper estimate, but for whole gathers and the index of a sort, which `memory_limit` bounds.
pub struct Memory {
    pub bytes: usize,
    /// The step that needs most.
    greediest: String,
}

impl Memory {
    /// That of the leg that needs most.
    pub fn needed(plan: &Plan, threads: usize) -> Self {
        let of_leg = |leg| Self::of_pass(&plan.through(leg), threads);
        (1..plan.legs.len())
            .map(of_leg)
            .fold(of_leg(0), |most, next| if next.bytes > most.bytes { next } else { most })
    }

    fn of_pass(pass: &Pass, threads: usize) -> Self {
        let (samples, (before, after)) = (pass.most_samples(), pass.reach().overlap());
        let all = pass.input.origin().map_or(usize::MAX, |survey| survey.traces as usize);
        let (own, trace) = (cutter::job_traces(pass), pass.trace_bytes());
        let (job, jobs) = ((own + before + after).min(all), all.div_ceil(own));
        let in_work = jobs_in_work(pass, threads).min(jobs) * job * trace * pass.copies();
        let scratch = |stage: &Stage| {
            let (before, after) = stage.step.reach().overlap();
            let neighbours = (before + after).min(all);
            let copies = if neighbours > 0 { 2 * job + 4 * neighbours } else { 0 };
            let panels = if stage.step.should_change_samples() { 4 * samples * size_of::<Row>() } else { 0 };
            copies * trace + panels + stage.step.extra_bytes(samples, neighbours)
        };
        let steps = pass.stages.iter().map(scratch).zip(&pass.descriptions[1..]);
        let greediest =
            steps.max_by_key(|(bytes, _)| *bytes).map_or("input".into(), |(_, step)| step.title());
        let working = threads.min(jobs) * pass.stages.iter().map(scratch).sum::<usize>();
        let batches =
            if pass.input.sort.is_empty() { 0 } else { 2 * BATCH_BYTES.min(all.saturating_mul(trace)) };
        Self { bytes: BASE_BYTES + batches + in_work + working, greediest }
    }

    /// As `check` prints it.
    pub fn describe(plan: &Plan, threads: usize) -> String {
        let on = |threads| {
            format!(
                "{} MiB on {}",
                Self::needed(plan, threads).bytes.div_ceil(1 << 20),
                counted(threads, "thread")
            )
        };
        let counts = std::collections::BTreeSet::from([1, threads, 16]);
        let gathers = match plan.stages.iter().any(|stage| stage.step.reach().holds_gathers()) {
            true => format!(
                "; and up to {} MiB (`memory_limit`) for whole gathers",
                plan.input().memory_limit_bytes >> 20
            ),
            false => String::new(),
        };
        let sorts = plan.legs.iter().map(|leg| &leg.input.sort).filter(|keys| !keys.is_empty());
        let each = sorts.map(|keys| Index::bytes_per_trace(keys)).max();
        let index = plan.input().survey().zip(each).map_or(String::new(), |(survey, each)| {
            let mebibytes = (survey.traces * each as u64).div_ceil(1 << 20);
            format!("; and up to {mebibytes} MiB to build the sort's index, at {each} bytes a trace")
        });
        let each = plan
            .designed_stages()
            .into_iter()
            .filter_map(|stage| plan.survey_design(stage).ok().map(|step| step.solve_bytes_per_trace()))
            .max();
        let design = plan.input().survey().zip(each.filter(|&each| each > 0)).map_or(String::new(), |(survey, each)| {
            let mebibytes = (survey.traces * each as u64).div_ceil(1 << 20);
            format!("; and {mebibytes} MiB to solve a design, at {each} bytes a trace, with about 1 KiB more for each station and bin")
        });
        format!(
            "up to about {}{gathers}{index}{design}",
            counts.into_iter().map(on).collect::<Vec<_>>().join(", ")
        )
    }
}

/// A job with a halo is large, and the step that asks for one shares its own work out.
pub fn jobs_in_work(pass: &Pass, threads: usize) -> usize {
    if threads == 1 || pass.reach().halo() != [0; 2] { 1 } else { 2 * threads + 1 }
}

/// The most threads, up to `wanted`, for which there is memory. `insists` refuses fewer.
pub fn threads_that_fit(plan: &Plan, wanted: usize, insists: bool) -> Result<usize> {
    let Some((limit, source)) = memory_allowed() else { return Ok(wanted) };
    let needed = |threads: usize| {
        let memory = Memory::needed(plan, threads);
        Memory {
            bytes: memory.bytes + if source == ADDRESSES { RESERVED[0] + threads * RESERVED[1] } else { 0 },
            ..memory
        }
    };
    let most = (1..=wanted).rev().find(|&threads| needed(threads).bytes <= limit);
    if let Some(threads) = most.filter(|&threads| threads == wanted || !insists) {
        return Ok(threads);
    }
    let threads = if most.is_some() { wanted } else { 1 };
    let Memory { bytes, greediest } = needed(threads);
    let cure = match most {
        Some(most) => format!("use --threads {most}"),
        None => {
            "shorten its filter or narrow its patches, cut the traces shorter, or run with more memory".into()
        }
    };
    Err(Error::usage(format!(
        "{}: the flow needs about {} MiB of memory on {}, most of it for {greediest}, and {source} is {} MiB; {cure}",
        plan.flow_path.display(),
        bytes >> 20,
        counted(threads, "thread"),
        limit >> 20
    )))
}

/// The number that follows a label in a file.
fn after(path: &str, label: &str) -> Option<usize> {
    let text = fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

fn address_limit() -> Option<usize> {
    after("/proc/self/limits", "Max address space")
}

/// glibc reserves 64 MiB of addresses for each thread's own heap, and under `ulimit -v` those count.
#[allow(unsafe_code)]
pub fn share_one_heap_if_limited() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if address_limit().is_some() {
        // SAFETY: it takes two integers, and only sets a limit under the allocator's own lock.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// The tightest limit in bytes, and where it comes from.
fn memory_allowed() -> Option<(usize, &'static str)> {
    // A limit on any group above this process's holds too.
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = std::path::Path::new(groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/"));
    let of_groups = group
        .ancestors()
        .filter_map(|group| after(&format!("/sys/fs/cgroup{}/memory.max", group.display()), ""));
    let of_slurm = variable("SLURM_MEM_PER_NODE")
        .or_else(|| variable("SLURM_MEM_PER_CPU")?.checked_mul(variable("SLURM_CPUS_ON_NODE")?));
    let limits = [
        (after("/proc/meminfo", "MemTotal:").map(|kibibytes| kibibytes << 10), "this machine's"),
        (address_limit(), ADDRESSES),
        (of_groups.min(), "the limit of this job or container"),
        (of_slurm.map(|mebibytes| mebibytes.saturating_mul(1 << 20)), "what Slurm gave"),
    ];
    limits.into_iter().filter_map(|(bytes, source)| Some((bytes?, source))).min()
}

/// The number that a variable starts with, unless it is zero. Slurm writes counts such as `4(x2)`.
fn variable(name: &str) -> Option<usize> {
    let text = std::env::var(name).ok()?;
    text.trim().split(|c: char| !c.is_ascii_digit()).next()?.parse().ok().filter(|&number| number > 0)
}

/// The processors that Slurm gave this task. Without binding, nothing else keeps it off the others.
pub fn slurm_share() -> Option<usize> {
    let of_node =
        || Some(variable("SLURM_CPUS_ON_NODE")? / variable("SLURM_STEP_TASKS_PER_NODE").unwrap_or(1));
    variable("SLURM_CPUS_PER_TASK").or_else(of_node)
}

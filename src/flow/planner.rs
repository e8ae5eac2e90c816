//! Checks each step against its module's declarations and the input, and builds the plan.

use std::path::Path;

use super::document::{self, Document, Entry, Raw, RawStep, find};
use super::mistakes::{Mistakes, Origin};
use super::own_headers;
use super::values::{self, Scope};
use crate::input::{Gathers, Input, Provided};
use crate::modules::input;
use crate::params::common::DESIGN_FILE;
use crate::params::{Kind, Mistake, Need, Settings, Spec, missing};
use crate::plan::{Basis, Description, Leg, Plan, Stage};
use crate::segy::{FieldTable, Sampling};
use crate::step::{Built, Context, Module, Regrouping};
use crate::store::{Claims, Shard, design};
use crate::words::{closest, fold, same_name, suggest};

/// What every step takes, beside its module's parameters.
const COMMON_KEYS: [&str; 3] = ["module", "name", "enabled"];

/// An enabled step whose module is known.
struct Known<'a> {
    raw: &'a RawStep,
    module: &'static Module,
    name: String,
}

impl Known<'_> {
    fn origin(&self, param: Option<&str>) -> &Origin {
        let entry =
            param.and_then(|param| find(&self.raw.entries, param)).or(find(&self.raw.entries, "module"));
        entry.map_or(&self.raw.origin, |entry| &entry.origin)
    }

    fn report(&self, mistake: Mistake, mistakes: &mut Mistakes) {
        mistakes.add_error(self.origin(mistake.param), mistake.error);
    }
}

/// Goes on after a mistake, to find the others. The plan is only sound if none was added.
pub fn plan(path: &Path, document: &Document, provided: &Provided, mistakes: &mut Mistakes) -> Option<Plan> {
    let fields = own_headers::read(&document.headers, mistakes);
    let mistakes_before = mistakes.count();
    let steps = identify(&document.steps, mistakes);
    let first = steps.first().filter(|step| step.module.name == input::MODULE.name);
    if first.is_none() && mistakes.count() == mistakes_before {
        let origin = steps.first().map_or(&Origin::WholeFlow, |step| step.origin(None));
        mistakes.add(origin, "a flow starts with a `[[step]]` that has `module = \"input\"` and a `path`");
    }
    let opened = first.and_then(|first| open_input(first, &fields, provided, mistakes));
    let later = &steps[usize::from(first.is_some())..];
    let Some((first, (input, settings))) = first.zip(opened) else {
        for step in later {
            read_settings(
                step,
                &Scope { sampling: None, fields: &fields },
                |_| true,
                &mut Settings::default(),
                mistakes,
            );
        }
        return None;
    };

    let headers = document::canonical(&document.headers);
    let upstream = fingerprinted(first.raw, |_| true);
    let notes = input.notes();
    let held_history =
        input.survey().and_then(|survey| survey.held_headers()).map(|headers| headers.history.clone());
    let mut builder = Builder {
        history: held_history
            .filter(|lines| !lines.is_empty())
            .unwrap_or_else(|| vec![format!("SEGYFLOW {}", env!("CARGO_PKG_VERSION"))]),
        output_origins: Vec::new(),
        plan: Plan {
            flow_path: path.into(),
            text: String::new(),
            basis: Basis::default(),
            legs: vec![Leg {
                input,
                basis: Basis { fingerprint: digest(&upstream, &headers), ..Basis::default() },
                first_stage: 0,
                first_output: 0,
                is_prepared: false,
            }],
            stages: Vec::new(),
            descriptions: Vec::new(),
            outputs: Vec::new(),
            side_inputs: Vec::new(),
            side_files: Vec::new(),
            inferred: notes.inferred,
            warnings: notes.warnings,
            first_gather: None,
        },
        whole: upstream.clone(),
        upstream,
        headers,
    };
    builder.describe(first, settings, builder.plan.input().sampling());
    later.iter().for_each(|step| builder.add(step, mistakes));
    Some(builder.finish(first, mistakes))
}

/// A step's name changes nothing that it writes.
fn fingerprinted(step: &RawStep, counts: impl Fn(&str) -> bool) -> String {
    let matters = |entry: &&Entry| {
        !["name", "enabled", "memory_limit", "scratch"].iter().any(|key| same_name(key, &entry.key))
            && counts(&fold(&entry.key))
    };
    document::canonical(&step.entries.iter().filter(matters).cloned().collect::<Vec<_>>())
}

fn digest(steps: &str, headers: &str) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128([steps, headers].concat().as_bytes()))
}

fn identify<'a>(steps: &'a [RawStep], mistakes: &mut Mistakes) -> Vec<Known<'a>> {
    let (mut known, mut names) = (Vec::<Known>::new(), Vec::<&str>::new());
    for raw in steps {
        let [module, name, enabled] = COMMON_KEYS.map(|key| find(&raw.entries, key));
        if let Some(entry) = name.filter(|entry| !entry.value.is_broken()) {
            match entry.value.text().filter(|name| !name.trim().is_empty() && !name.contains(['.', '='])) {
                None => mistakes.add(&entry.origin, "a step's `name` is text with no `.` or `=` in it"),
                Some(name) if names.iter().any(|other| same_name(other, name)) => {
                    mistakes
                        .add(&entry.origin, format!("an earlier step is also named `{name}`; rename one"));
                }
                Some(name) => names.push(name),
            }
        }
        match enabled
            .filter(|entry| !entry.value.is_broken())
            .map(|entry| (entry, values::flag("enabled", &entry.value)))
        {
            Some((_, Ok(false))) => continue,
            Some((entry, Err(problem))) => mistakes.add(&entry.origin, problem),
            _ => {}
        }
        let Some(entry) = module else {
            mistakes.add(&raw.origin, "this step has no `module`; `segyflow modules` lists them");
            continue;
        };
        match crate::modules::find(entry.value.text().unwrap_or_default()) {
            Ok(module) => {
                let earlier = known.iter().filter(|step| step.module.name == module.name).count();
                let numbered = if earlier == 0 {
                    module.name.into()
                } else {
                    format!("{} {}", module.name, earlier + 1)
                };
                known.push(Known {
                    raw,
                    module,
                    name: name.and_then(|entry| entry.value.text()).map_or(numbered, str::to_owned),
                });
                check_keys(raw, module, mistakes);
            }
            Err(_) if entry.value.is_broken() => {}
            Err(problem) => mistakes.add(&entry.origin, problem),
        }
    }
    known
}

fn keys(module: &'static Module) -> impl Iterator<Item = &'static str> + Clone {
    module.params.iter().map(|spec| spec.name).chain(COMMON_KEYS)
}

fn strangers<'a>(step: &'a RawStep, module: &'static Module) -> impl Iterator<Item = &'a Entry> {
    step.entries.iter().filter(move |entry| !keys(module).any(|key| same_name(key, &entry.key)))
}

fn check_keys(step: &RawStep, module: &'static Module, mistakes: &mut Mistakes) {
    for entry in strangers(step, module).take(100) {
        mistakes.add(
            &entry.key_origin,
            format!(
                "`{}` has no parameter `{}`; {}",
                module.name,
                entry.key,
                suggest(&entry.key, keys(module))
            ),
        );
    }
}

/// Reads the parameters that are `wanted`, and returns whether all were sound.
fn read_settings(
    step: &Known,
    scope: &Scope,
    wanted: impl Fn(&Spec) -> bool,
    settings: &mut Settings,
    mistakes: &mut Mistakes,
) -> bool {
    let mut sound = true;
    for &spec in step.module.params.iter().filter(|spec| wanted(spec)) {
        let given = find(&step.raw.entries, spec.name);
        let parsed = match (given, spec.need) {
            (Some(entry), _) if entry.value.is_broken() => Err(None),
            (Some(entry), _) => values::parse(spec, &entry.value, scope, false).map(Some).map_err(Some),
            (None, Need::Default(text)) => {
                values::parse(spec, &Raw::Text(text.into()), scope, true).map(Some).map_err(Some)
            }
            (None, Need::Required) => {
                // If it is only misspelt, that has been said.
                let misspelt = strangers(step.raw, step.module)
                    .any(|entry| closest(&entry.key, keys(step.module)) == Some(spec.name));
                Err((!misspelt).then(|| missing(spec)))
            }
            (None, _) => Ok(None),
        };
        match parsed {
            Ok(value) => settings.add(spec, value, given.is_some()),
            Err(problem) => {
                sound = false;
                problem.into_iter().for_each(|problem| mistakes.add(step.origin(Some(spec.name)), problem));
            }
        }
    }
    sound
}

/// What header names mean depends on the kind of file, so those parameters are read once it is open.
fn open_input(
    step: &Known,
    fields: &FieldTable,
    provided: &Provided,
    mistakes: &mut Mistakes,
) -> Option<(Input, Settings)> {
    let names_headers = |spec: &Spec| matches!(spec.kind, Kind::Gathers | Kind::Selection | Kind::SortKeys);
    let mut settings = Settings::default();
    let sound = read_settings(
        step,
        &Scope { sampling: None, fields },
        |spec| !names_headers(spec),
        &mut settings,
        mistakes,
    );
    let input = sound
        .then(|| {
            input::open(&mut settings, fields.clone(), provided)
                .map_err(|mistake| step.report(mistake, mistakes))
                .ok()
        })
        .flatten();
    let fields = input.as_ref().map_or(fields, |input| &input.fields);
    read_settings(step, &Scope { sampling: None, fields }, names_headers, &mut settings, mistakes);

    let mut input = input?;
    input::arrange(&mut input, &mut settings).unwrap_or_else(|mistake| step.report(mistake, mistakes));
    if let Err(problem) = own_headers::check_fit(&input.fields, input.header_bytes()) {
        mistakes.add(&Origin::WholeFlow, problem);
    }
    settings
        .entries
        .sort_by_key(|entry| step.module.params.iter().position(|spec| spec.name == entry.spec.name));
    Some((input, settings))
}

struct Builder {
    plan: Plan,
    history: Vec<String>,
    output_origins: Vec<Origin>,
    /// The steps so far, those of them that shape the samples, and `[headers]`, as they go into fingerprints.
    whole: String,
    upstream: String,
    headers: String,
}

impl Builder {
    fn add(&mut self, step: &Known, mistakes: &mut Mistakes) {
        let sampling = self.plan.shape_before(self.plan.stages.len()).sampling;
        let (mut settings, scope) =
            (Settings::default(), Scope { sampling: Some(sampling), fields: &self.plan.input().fields });
        if !read_settings(step, &scope, |_| true, &mut settings, mistakes) {
            return;
        }
        let built = self.build(step.module, &mut settings);
        let added = &self.plan.outputs[self.output_origins.len()..];
        self.output_origins.extend(added.iter().map(|output| step.origin(Some(output.param)).clone()));
        let built = match built {
            Ok(built) => built,
            Err(mistake) => return step.report(mistake, mistakes),
        };
        if let Some(gathers) = built.usual_gathers() {
            self.adopt(gathers, step, mistakes);
        }
        self.whole += &fingerprinted(step.raw, |_| true);
        if step.module.name != "output" {
            self.upstream += &fingerprinted(step.raw, |key| !key.ends_with("-out"));
        }
        let (stage, regrouping) = (self.plan.stages.len(), built.regrouping().cloned());
        let (shape, basis) = (built.shape(self.plan.shape_before(stage)), self.basis(&self.upstream));
        self.plan.stages.push(Stage { shape, step: built, is_bypassed: false, basis });
        self.describe(step, settings, sampling);
        design::adopt_named(&mut self.plan, stage)
            .unwrap_or_else(|error| step.report(DESIGN_FILE.blame(error), mistakes));
        regrouping.into_iter().for_each(|regrouping| self.open_leg(regrouping));
    }

    /// Gives a leg that has no gathers those that a step asks for, unless an earlier step would then act otherwise.
    fn adopt(&mut self, gathers: Gathers, step: &Known, mistakes: &mut Mistakes) {
        let Plan { legs, stages, inferred, .. } = &mut self.plan;
        let Some(leg) = legs.last_mut().filter(|leg| leg.input.gathers == Gathers::WholeInput) else {
            return;
        };
        let (name, keys) = (&step.name, gathers.keys());
        let key = keys.first().map_or("", |(key, _)| key);
        if stages[leg.first_stage..].iter().all(|stage| stage.step.keeps_up_with_stack()) {
            inferred.push(format!(
                "{name} takes the traces in gathers of {key}, since the flow sets no `gather`"
            ));
            leg.input.gathers = gathers;
        } else {
            mistakes.add(
                step.origin(None),
                format!(
                    "{name} needs gathers; set `gather = \"{key}\"` in the input, or in a `sort` before it"
                ),
            );
        }
    }

    /// Right after a stack, only the step itself can tell whether it needs a leg of its own, so it may be built twice.
    fn build(&mut self, module: &Module, settings: &mut Settings) -> Built {
        let plan = &self.plan;
        if plan.shape_before(plan.stages.len()).is_stacking() {
            let (untouched, counts) =
                (settings.clone(), [plan.outputs.len(), plan.side_inputs.len(), plan.side_files.len()]);
            if let Some(built) =
                self.build_here(module, settings).ok().filter(|built| built.keeps_up_with_stack())
            {
                return Ok(built);
            }
            *settings = untouched;
            self.plan.outputs.truncate(counts[0]);
            self.plan.side_inputs.truncate(counts[1]);
            self.plan.side_files.truncate(counts[2]);
            let input = &self.plan.legs[self.plan.legs.len() - 1].input;
            let folder = input.scratch().and_then(|scratch| scratch.folder.clone());
            self.open_leg(Regrouping::of_stack(&input.gathers, folder));
        }
        self.build_here(module, settings)
    }

    fn build_here(&mut self, module: &Module, settings: &mut Settings) -> Built {
        let shape = self.plan.shape_before(self.plan.stages.len());
        let Plan { legs, stages, outputs, side_inputs, side_files, .. } = &mut self.plan;
        let (input, earlier) =
            (&legs[legs.len() - 1].input, stages.iter().map(|stage| &*stage.step).collect());
        let history = &self.history;
        (module.build)(
            settings,
            &mut Context { input, shape, earlier, history, outputs, side_inputs, side_files },
        )
    }

    fn open_leg(&mut self, Regrouping { by, gathers, folder }: Regrouping) {
        let (basis, plan) = (self.basis(&self.whole), &mut self.plan);
        let (first_stage, first_output) = (plan.stages.len(), plan.outputs.len());
        let shape = plan.shape_before(first_stage);
        let mut input =
            plan.legs[plan.legs.len() - 1].input.set_down(shape.sampling, shape.is_stacked(), folder);
        (input.sort, input.gathers) = (by, gathers);
        plan.legs.push(Leg { input, basis, first_stage, first_output, is_prepared: false });
    }

    fn basis(&self, steps: &str) -> Basis {
        let Plan { side_inputs, side_files, .. } = &self.plan;
        Basis {
            fingerprint: digest(steps, &self.headers),
            side_inputs: side_inputs.len(),
            side_files: side_files.len(),
        }
    }

    /// `sampling` is what the step reads its times against.
    fn describe(&mut self, step: &Known, settings: Settings, sampling: Sampling) {
        let effective = || {
            settings
                .entries
                .iter()
                .filter(|entry| entry.used)
                .filter_map(|entry| Some((entry, entry.value.as_ref()?)))
        };
        let parameters = effective().map(|(entry, value)| {
            (entry.spec.name.into(), values::show(entry.spec, value, sampling, false).into())
        });
        let description = Description {
            name: step.name.clone(),
            module: step.module.name.into(),
            parameters: parameters.collect(),
            design: None,
            hands_on: Some(self.plan.shape_before(self.plan.stages.len()).into()),
        };

        let idle = settings.entries.iter().filter(|entry| entry.given && !entry.used);
        let idle =
            idle.map(|entry| format!("`{}` has no effect with the step's other settings", entry.spec.name));
        let warnings = idle
            .chain(settings.warnings.iter().cloned())
            .map(|warning| format!("{}: {warning}", description.title()));
        self.plan.warnings.extend(warnings);

        // Cards are few, so the history leaves out what does not shape the samples.
        let shapes = |spec: &Spec, given: bool| {
            (given || !matches!(spec.kind, Kind::Flag))
                && !["memory_limit", "scratch"].contains(&spec.name)
                && !spec.name.ends_with("_out")
        };
        let terms = effective().filter(|(entry, _)| shapes(entry.spec, entry.given));
        let terms = terms.map(|(entry, value)| {
            format!(" {}={}", entry.spec.name, values::show(entry.spec, value, sampling, true))
        });
        let reads_memory = self.plan.descriptions.is_empty()
            && self.plan.input().survey().is_some_and(|survey| survey.held_headers().is_some());
        if step.module.name != "output" && !reads_memory {
            self.history.push(format!("{}{}", step.module.name, terms.collect::<String>()));
        }
        self.plan.descriptions.push(description);
    }

    /// The checks that need the whole flow.
    fn finish(mut self, first: &Known, mistakes: &mut Mistakes) -> Plan {
        self.plan.basis = self.basis(&self.whole);
        let plan = &mut self.plan;
        let mut claims = Claims::of_inputs(plan);
        for (output, origin) in
            plan.outputs.iter().zip(&self.output_origins).filter(|(output, _)| output.held.is_none())
        {
            if let Err(error) = claims.write(&output.path) {
                mistakes.add_error(origin, error);
            }
        }
        for notes in plan.side_inputs.iter().map(|survey| survey.notes()) {
            let is_new = |note: &String, known: &[String]| !known.contains(note);
            plan.inferred.extend(
                notes.inferred.into_iter().filter(|note| is_new(note, &plan.inferred)).collect::<Vec<_>>(),
            );
            plan.warnings.extend(
                notes.warnings.into_iter().filter(|note| is_new(note, &plan.warnings)).collect::<Vec<_>>(),
            );
        }
        let sets = plan
            .surveys(&plan.basis)
            .flat_map(|survey| Shard::check_sets(survey.files.iter().map(|file| &*file.path)));
        plan.warnings.extend(sets.collect::<Vec<_>>());
        let input = plan.input();
        let traces = input.survey().filter(|_| input.selection.takes_all()).map_or(0, |survey| survey.traces);
        let largest = match input.gathers {
            Gathers::WholeInput => traces,
            Gathers::Count(size) => size.min(traces),
            Gathers::Keys(_) => 0,
        };
        if let Err(error) =
            plan.through(0).check_gather_size(largest, || format!("a gather of {}", input.name()))
        {
            mistakes.add_error(first.origin(Some("gather")), error);
        }
        if plan.outputs.is_empty() {
            plan.warnings.push("the flow has no `output` step, so no traces are written".into());
        } else if let Some(last) = plan
            .descriptions
            .last()
            .filter(|last| !last.values().any(|(name, _)| name == "path" || name.ends_with("_out")))
        {
            plan.warnings
                .push(format!("{} comes after the last output, so its result is not written", last.title()));
        }
        self.plan
    }
}

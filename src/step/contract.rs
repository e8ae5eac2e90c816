//! What the engine asks of every step.

use std::any::Any;
use std::sync::Arc;

use super::{Chart, Chunk, Reach, Regrouping, Shape, SurveyDesign, Tally};
use crate::error::Result;
use crate::input::{Gathers, Input};
use crate::segy::HeaderMut;

/// A module with its parameters settled. It is shared by all threads, and carries nothing between chunks
/// but through `Chunk::carried`.
pub trait Step: Send + Sync {
    fn reach(&self) -> Reach {
        Reach::TRACE
    }

    /// The gathers to form if the flow names none.
    fn usual_gathers(&self) -> Option<Gathers> {
        None
    }

    fn shape(&self, before: Shape) -> Shape {
        before
    }

    /// Does to a header what `process` would, as far as that needs no other trace. Later steps check their
    /// parameters against a few such headers.
    fn foresee(&self, _header: &mut HeaderMut) {}

    /// Whether it is a fault if the samples come out as they went in.
    fn should_change_samples(&self) -> bool {
        true
    }

    /// Whether it lifts weak frequencies, and so might lift ones that were never recorded.
    fn whitens(&self) -> bool {
        false
    }

    /// The working memory of one thread, where that is more than a few copies of its traces.
    fn extra_bytes(&self, _samples: usize, _neighbours: usize) -> usize {
        0
    }

    fn survey_design(&self) -> Option<&dyn SurveyDesign> {
        None
    }

    /// What a later step of its own module may take over.
    fn legacy(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        None
    }

    /// If it has one, it ends a pass, and the next takes the traces up so.
    fn regrouping(&self) -> Option<&Regrouping> {
        None
    }

    /// Whether it can take each stacked trace as that is made. If not, the stack is set down first.
    fn keeps_up_with_stack(&self) -> bool {
        self.reach() == Reach::TRACE && self.survey_design().is_none()
    }

    /// Slow checks and set-up, done before traces flow and not for a merge. If it reads a scratch file, this is
    /// called both before that is written and after.
    fn prepare(&mut self, _input: &Input) -> Result<()> {
        Ok(())
    }

    /// Replaces the traces in `chunk.wanted`. Those within its reach of them are there to be read.
    fn process(&self, chunk: &mut Chunk) -> Result<()>;

    /// A warning that only the totals of a whole run can give.
    fn review(&self, _tally: &Tally) -> Option<String> {
        None
    }

    /// Likewise, what is worth knowing and no fault.
    fn remark(&self, _tally: &Tally) -> Option<String> {
        None
    }

    /// For the report, which shows it every header as this step leaves it.
    fn chart(&self) -> Option<Box<dyn Chart + '_>> {
        None
    }

    /// Called with the number of traces that came down a pipe, once that is known.
    fn finish(&self, _traces: u64) -> Result<()> {
        Ok(())
    }
}

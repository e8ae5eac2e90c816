//! The contract between the engine and the modules, and the means to keep it.

mod chunk;
mod context;
mod contract;
mod draw;
pub mod findings;
pub mod gate;
mod group;
mod module;
mod outlet;
mod partner;
mod pool;
mod reach;
mod records;
mod regrouping;
mod shape;
mod survey_design;
mod tally;

pub use chunk::{Carried, Chunk, Encoded, Exhibit, METHOD_FAILED, Place, is_constant};
pub use context::{Context, Foresight, SideFile};
pub use contract::Step;
pub use draw::Draw;
pub use findings::{Chart, Finding};
pub use group::Group;
pub use module::{Built, Module};
pub use outlet::{Contents, Outlet, Output};
pub use partner::Partner;
pub use pool::Pool;
pub use reach::Reach;
pub use records::Records;
pub use regrouping::Regrouping;
pub use shape::{Shape, Traces};
pub use survey_design::{Design, SurveyDesign};
pub use tally::Tally;

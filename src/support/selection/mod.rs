//! What the elements that choose services have in common.

pub mod message;
mod properties;

pub use properties::{AssociatedService, Selection};

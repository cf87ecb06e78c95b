//! Tests that run real pipelines, grouped like the elements.

mod adaptive;
mod codec;
mod common;
mod element_docs;
mod environment;
mod headend;
mod mix;
mod players;
mod recordings;
mod tools;
mod ts;

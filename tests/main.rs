//! Tests that run real pipelines: one file for each element or user story.

mod common;

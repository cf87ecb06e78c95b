//! The one way to search the registry. The command compiles this file too.

use gst::prelude::*;

/// The element of a kind that an autoplugger would try first for `caps`.
pub fn highest_ranked(kind: gst::ElementFactoryType, caps: &gst::Caps) -> Option<gst::ElementFactory> {
    gst::ElementFactory::factories_with_type(kind, gst::Rank::MARGINAL)
        .into_iter()
        .filter(|factory| factory.can_sink_any_caps(caps))
        .min_by_key(|factory| (std::cmp::Reverse(factory.rank()), factory.name()))
}

//! The conformance checker and its reports.

use crate::conformance::{Checker, Profile, ReportFormat};
use crate::input::{Options, repaired_transport};

/// Takes options and a transport stream.
pub fn checker(data: &[u8]) {
    let (options, stream) = Options::split(data);
    let stream = repaired_transport(options, stream);
    let check = |chunk_len: usize| {
        let mut checker =
            Checker::new([None, Some(Profile::Scte), Some(Profile::Atsc), Some(Profile::Dvb)][options.variant()]);
        for chunk in stream.chunks(chunk_len) {
            checker.push(chunk);
        }
        checker.finish();
        checker
    };
    let checker = check(usize::MAX);
    for finding in checker.findings() {
        assert!(finding.count > 0 && finding.first_time.is_finite(), "{finding}");
    }

    let json = ReportFormat::Json.render(&checker);
    serde_json::from_str::<serde_json::Value>(&json).expect("the report is JSON");
    let text = ReportFormat::Text.render(&checker);
    assert_eq!(text.lines().count(), checker.findings().len() + 1);
    // Findings become GLib strings, which cannot hold NUL.
    assert!(!text.contains('\0'));
    assert!(!ReportFormat::Html.render(&checker).contains('\0'));

    if let Some(len) = options.chunk_len() {
        assert_eq!(ReportFormat::Json.render(&check(len)), json, "chunking changes the report");
    }
}

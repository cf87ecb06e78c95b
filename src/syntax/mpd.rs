//! What a DASH manifest says about audio: ISO/IEC 23009-1 5.3, as SCTE 243-1 section 8 uses it.

use std::time::Duration;

use roxmltree::Node;

use super::xml::{self, XmlError};

/// In bytes.
pub const MAX_LEN: usize = 8 << 20;
const MAX_PERIODS: usize = 10_000;
/// Of AdaptationSets and preselections together. Pairing them takes cubic time.
const MAX_PER_PERIOD: usize = 256;

const PRESELECTION_SCHEME: &str = "urn:mpeg:dash:preselection:2016";

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MpdError {
    #[error("it is larger than {} MiB", MAX_LEN >> 20)]
    TooLarge,
    #[error("it is empty")]
    Empty,
    #[error("its root element is {0}, not MPD")]
    NotMpd(String),
    #[error("it has more than {MAX_PERIODS} Periods")]
    TooManyPeriods,
    #[error("a Period has more than {MAX_PER_PERIOD} AdaptationSets and preselections")]
    CrowdedPeriod,
    #[error(transparent)]
    Xml(#[from] XmlError),
}

/// DescriptorType, 5.8.2.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Descriptor {
    /// @schemeIdUri, in lower case.
    pub scheme: String,
    pub value: String,
}

/// What an AdaptationSet and a Preselection have in common.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Properties {
    pub lang: Option<String>,
    pub codecs: Option<String>,
    pub label: Option<String>,
    pub selection_priority: Option<u32>,
    pub roles: Vec<Descriptor>,
    pub accessibility: Vec<Descriptor>,
    pub channel_configurations: Vec<Descriptor>,
}

/// 5.3.3, with what its ContentComponents and Representations add.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AdaptationSet {
    pub id: Option<String>,
    /// @contentType, or else the first part of @mimeType, in lower case.
    pub content_types: Vec<String>,
    pub properties: Properties,
    pub components: Vec<ContentComponent>,
    pub representation_ids: Vec<String>,
    /// The Representations that its own depend on.
    pub dependency_ids: Vec<String>,
    /// The preselection descriptor is an EssentialProperty: it is no use by itself.
    pub only_in_preselections: bool,
    /// It or one of its Representations has ContentProtection.
    pub protected: bool,
}

/// 5.3.4. One without an id cannot be referred to, and is left out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ContentComponent {
    pub id: String,
    /// It says so, or does not say what it is.
    pub may_be_audio: bool,
    /// Only its own.
    pub properties: Properties,
}

/// 5.3.11, from an element or from a descriptor.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Preselection {
    pub id: String,
    pub tag: Option<String>,
    /// Ids of AdaptationSets or ContentComponents, the main one first.
    pub components: Vec<String>,
    /// `None` for a descriptor, which has none of its own.
    pub properties: Option<Properties>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Period {
    pub id: Option<String>,
    /// PeriodStart, 5.3.2.1. `None` for one that is announced early.
    pub start: Option<Duration>,
    /// The MPD is dynamic.
    pub live: bool,
    pub adaptation_sets: Vec<AdaptationSet>,
    pub preselections: Vec<Preselection>,
}

/// The Periods of a manifest.
pub fn read(bytes: &[u8]) -> Result<Vec<Period>, MpdError> {
    if bytes.len() > MAX_LEN {
        return Err(MpdError::TooLarge);
    }
    let text = xml::decode(bytes)?;
    if text.trim().is_empty() {
        return Err(MpdError::Empty);
    }
    let document = xml::parse(&text)?;
    let root = document.root_element();
    if root.tag_name().name() != "MPD" {
        return Err(MpdError::NotMpd(root.tag_name().name().into()));
    }
    if children(root, "Period").count() > MAX_PERIODS {
        return Err(MpdError::TooManyPeriods);
    }
    let live = attribute(root, "type").is_some_and(|kind| kind == "dynamic");
    let mut last_end = (!live).then_some(Duration::ZERO);
    let periods = children(root, "Period").map(|node| {
        let start = duration(node, "start").or(last_end);
        last_end = start.zip(duration(node, "duration")).and_then(|(start, length)| start.checked_add(length));
        period(node, start, live)
    });
    periods.collect()
}

/// An xs:duration, with a year of 365 days and a month of 30.
fn duration(node: Node, name: &str) -> Option<Duration> {
    let text = attribute(node, name)?;
    let text = text.strip_prefix('P')?;
    let (date, time) = text.split_once('T').unwrap_or((text, ""));
    let date_units = [('Y', 365.0 * 86_400.0), ('M', 30.0 * 86_400.0), ('D', 86_400.0)];
    let mut seconds = 0.0;
    for (mut rest, units) in [(date, date_units), (time, [('H', 3600.0), ('M', 60.0), ('S', 1.0)])] {
        for (letter, unit) in units {
            if let Some((number, after)) = rest.split_once(letter) {
                seconds += unit * number.parse::<f64>().ok()?;
                rest = after;
            }
        }
    }
    Duration::try_from_secs_f64(seconds).ok()
}

fn period(node: Node, start: Option<Duration>, live: bool) -> Result<Period, MpdError> {
    let sets: Vec<_> = children(node, "AdaptationSet").collect();
    let elements = children(node, "Preselection").map(|node| Preselection {
        id: attribute(node, "id").unwrap_or_else(|| "1".into()),
        tag: attribute(node, "tag"),
        components: list(node, "preselectionComponents").collect(),
        properties: Some(properties(node)),
    });
    let mut preselections: Vec<_> = elements.take(MAX_PER_PERIOD + 1).collect();
    let kinds = ["EssentialProperty", "SupplementalProperty"];
    let markers = sets.iter().flat_map(|&set| kinds.into_iter().flat_map(move |kind| descriptors(set, kind)));
    for described in markers.filter_map(described_preselection) {
        let repeated =
            |other: &Preselection| (&other.tag, &other.components) == (&described.tag, &described.components);
        if preselections.len() <= MAX_PER_PERIOD && !preselections.iter().any(repeated) {
            preselections.push(described);
        }
    }
    if sets.len() + preselections.len() > MAX_PER_PERIOD {
        return Err(MpdError::CrowdedPeriod);
    }
    let adaptation_sets = sets.into_iter().map(adaptation_set).collect();
    Ok(Period { id: attribute(node, "id"), start, live, adaptation_sets, preselections })
}

/// 5.3.11.2: the value is `tag,id id`. Without one the descriptor only marks its set.
fn described_preselection(descriptor: Descriptor) -> Option<Preselection> {
    let (tag, components) = descriptor.value.split_once(',').filter(|_| descriptor.scheme == PRESELECTION_SCHEME)?;
    let components = components.split_whitespace().map(String::from).collect();
    Some(Preselection { id: tag.trim().into(), tag: Some(tag.trim().into()), components, properties: None })
}

fn adaptation_set(node: Node) -> AdaptationSet {
    let components = || children(node, "ContentComponent");
    let representations = || children(node, "Representation");
    let content_type = |node: Node| {
        let media_type = attribute(node, "contentType").or_else(|| attribute(node, "mimeType"))?;
        Some(media_type.split('/').next()?.to_ascii_lowercase())
    };
    let may_be_audio = |node: Node| content_type(node).is_none_or(|kind| kind == "audio");
    let component = |node: Node| {
        let id = attribute(node, "id")?;
        Some(ContentComponent { id, may_be_audio: may_be_audio(node), properties: properties(node) })
    };
    let mut all = properties(node);
    let audio_components = components().filter(|&node| may_be_audio(node));
    for part in audio_components.chain(representations()).map(properties) {
        all.complete_from(&part);
    }
    AdaptationSet {
        id: attribute(node, "id"),
        content_types: components().chain([node]).chain(representations()).filter_map(content_type).collect(),
        properties: all,
        components: components().filter_map(component).collect(),
        representation_ids: representations().filter_map(|node| attribute(node, "id")).collect(),
        dependency_ids: representations().flat_map(|node| list(node, "dependencyId")).collect(),
        only_in_preselections: descriptors(node, "EssentialProperty").any(|it| it.scheme == PRESELECTION_SCHEME),
        protected: representations().chain([node]).any(|node| children(node, "ContentProtection").next().is_some()),
    }
}

fn properties(node: Node) -> Properties {
    let text = |label: Node| {
        let text: String = label.children().filter(Node::is_text).filter_map(|part| part.text()).collect();
        Some(text.split_whitespace().collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
    };
    Properties {
        lang: attribute(node, "lang"),
        codecs: attribute(node, "codecs"),
        label: children(node, "Label").find_map(text),
        selection_priority: attribute(node, "selectionPriority").and_then(|number| number.parse().ok()),
        roles: descriptors(node, "Role").collect(),
        accessibility: descriptors(node, "Accessibility").collect(),
        channel_configurations: descriptors(node, "AudioChannelConfiguration").collect(),
    }
}

impl Properties {
    /// Takes from `other` whatever is absent here.
    fn complete_from(&mut self, other: &Self) {
        for (own, others) in
            [(&mut self.lang, &other.lang), (&mut self.codecs, &other.codecs), (&mut self.label, &other.label)]
        {
            if own.is_none() {
                own.clone_from(others);
            }
        }
        self.selection_priority = self.selection_priority.or(other.selection_priority);
        for (own, others) in [
            (&mut self.roles, &other.roles),
            (&mut self.accessibility, &other.accessibility),
            (&mut self.channel_configurations, &other.channel_configurations),
        ] {
            if own.is_empty() {
                own.clone_from(others);
            }
        }
    }
}

/// The children of this name in their parent's namespace, whichever that is, or in none.
fn children<'a, 'input>(parent: Node<'a, 'input>, name: &'static str) -> impl Iterator<Item = Node<'a, 'input>> {
    parent.children().filter(move |child| {
        let tag = child.tag_name();
        tag.name() == name && [None, parent.tag_name().namespace()].contains(&tag.namespace())
    })
}

fn descriptors(parent: Node<'_, '_>, name: &'static str) -> impl Iterator<Item = Descriptor> {
    children(parent, name).map(|node| Descriptor {
        scheme: attribute(node, "schemeIdUri").unwrap_or_default().to_ascii_lowercase(),
        value: attribute(node, "value").unwrap_or_default(),
    })
}

/// An empty attribute counts as absent.
fn attribute(node: Node, name: &str) -> Option<String> {
    let own = [None, node.tag_name().namespace()];
    let found = node.attributes().find(|attribute| attribute.name() == name && own.contains(&attribute.namespace()))?;
    Some(found.value().trim()).filter(|value| !value.is_empty()).map(String::from)
}

fn list(node: Node, name: &str) -> impl Iterator<Item = String> + use<> {
    let items: Vec<_> = attribute(node, name).unwrap_or_default().split_whitespace().map(String::from).collect();
    items.into_iter()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn starts(kind: &str, periods: &[&str]) -> Vec<Option<f64>> {
        let periods: String = periods.iter().map(|attributes| format!("<Period {attributes}/>")).collect();
        let periods = read(format!("<MPD type='{kind}'>{periods}</MPD>").as_bytes()).unwrap();
        periods.iter().map(|period| period.start.map(|start| start.as_secs_f64())).collect()
    }

    #[test]
    fn a_period_starts_as_it_says_or_where_the_last_one_ends() {
        let periods = ["duration='PT1M0.5S'", "", "start='P0Y0M1DT1H' duration='PT-1S'", ""];
        assert_eq!(starts("static", &periods), [Some(0.0), Some(60.5), Some(90_000.0), None]);
        assert_eq!(starts("dynamic", &["duration='PT1S'", "start='PT2S'"]), [None, Some(2.0)]);
    }
}

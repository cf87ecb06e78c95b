//! The plugin's own stream tags.

macro_rules! tags {
    ($($tag:ident: $type:ty = $name:literal, $nick:literal, $description:literal;)*) => {
        $(
            #[doc = $description]
            pub enum $tag {}

            impl<'a> gst::tags::Tag<'a> for $tag {
                type TagType = $type;
                const TAG_NAME: &'static glib::GStr = glib::gstr!($name);
            }

            impl gst::tags::CustomTag<'_> for $tag {
                const FLAG: gst::TagFlag = gst::TagFlag::Meta;
                const NICK: &'static glib::GStr = glib::gstr!($nick);
                const DESCRIPTION: &'static glib::GStr = glib::gstr!($description);
            }
        )*

        pub fn register() {
            $(gst::tags::register::<$tag>();)*
        }
    };
}

tags! {
    ServiceType: &'a str = "audio-service-type", "service type",
        "What the audio service is for, such as complete-main or visually-impaired";
    ReceiverMix: bool = "audio-service-receiver-mix", "receiver mix",
        "Whether the service has to be mixed with another in the receiver";
    MainId: u32 = "audio-service-mainid", "mainid",
        "The number by which associated services name this main service";
    Asvc: u32 = "audio-service-asvc", "asvc",
        "One bit for each mainid that this associated service may be mixed with";
    MixInfoExists: bool = "audio-service-mixinfoexists", "mixinfoexists",
        "Whether the service is signalled as carrying mixing control data";
    Descriptors: &'a str = "audio-service-descriptors", "descriptors",
        "The stream's PMT descriptors as sent, in hexadecimal";
    ProgrammeDescriptors: &'a str = "audio-service-programme-descriptors", "programme descriptors",
        "The PMT descriptors of the stream's programme as sent, in hexadecimal";
    DescriptorFields: &'a str = "audio-service-descriptor-fields", "descriptor fields",
        "Every field of the stream's audio descriptors, as serialised structures";
    Preselections: &'a str = "audio-service-preselections", "preselections",
        "A summary of the preselections in a next-generation audio stream";
    Emergency: bool = "audio-service-emergency", "emergency information",
        "Whether a preselection in the stream carries spoken emergency information";
    Loudness: f64 = "audio-service-loudness", "programme loudness",
        "The loudness that the stream signals by prog_ref_level or dialnorm, in LKFS";
}

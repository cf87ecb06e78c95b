project('gst-plugin-broadcastaudio', version: '0.1.0', license: 'MPL-2.0', meson_version: '>= 0.60',
  default_options: ['buildtype=release'])

foreach library : ['gstreamer-1.0', 'gstreamer-base-1.0', 'gstreamer-audio-1.0', 'gstreamer-pbutils-1.0']
  dependency(library, version: '>= 1.22', method: 'pkg-config')
endforeach

cargo = find_program('cargo', version: '>= 1.92')
profile = get_option('buildtype') == 'debug' ? 'dev' : 'release'
suffix = host_machine.system() == 'darwin' ? 'dylib' : 'so'

# Cargo knows best what is out of date, so it is always asked.
custom_target('gstbroadcastaudio',
  output: 'libgstbroadcastaudio.' + suffix,
  command: [files('scripts/meson-cargo'), cargo, meson.project_source_root(), profile, '@OUTPUT@'],
  build_always_stale: true,
  build_by_default: true,
  console: true,
  install: true,
  install_dir: get_option('libdir') / 'gstreamer-1.0')

test('cargo', files('scripts/meson-cargo')[0],
  args: [cargo.full_path(), meson.project_source_root(), 'test'],
  workdir: meson.project_build_root(),
  timeout: 1800)

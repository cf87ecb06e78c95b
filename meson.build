project('gst-plugin-broadcastaudio', version: '0.1.0', license: 'MPL-2.0', meson_version: '>= 0.60',
  default_options: ['buildtype=release'])

foreach library : ['gstreamer-1.0', 'gstreamer-base-1.0', 'gstreamer-audio-1.0', 'gstreamer-pbutils-1.0']
  dependency(library, version: '>= 1.22', method: 'pkg-config')
endforeach

cargo = find_program('cargo', version: '>= 1.92')
profile = get_option('buildtype') == 'debug' ? 'dev' : 'release'
suffix = host_machine.system() == 'darwin' ? 'dylib' : 'so'

outputs = ['libgstbroadcastaudio.' + suffix]
folders = [get_option('libdir') / 'gstreamer-1.0']
if get_option('command')
  dependency('gstreamer-app-1.0', version: '>= 1.22', method: 'pkg-config')
  outputs += 'broadcastaudio'
  folders += get_option('bindir')
endif

# Cargo knows best what is out of date, so it is always asked.
built = custom_target('gstbroadcastaudio',
  output: outputs,
  command: [files('scripts/meson-cargo'), cargo, meson.project_source_root(), profile, '@OUTPUT@'],
  build_always_stale: true,
  build_by_default: true,
  console: true,
  install: true,
  install_dir: folders)

# The command writes these itself, from the same text as its --help.
if get_option('command')
  manuals = ['broadcastaudio.bash', 'broadcastaudio.fish', '_broadcastaudio', 'broadcastaudio.1']
  folders = [
    get_option('datadir') / 'bash-completion/completions',
    get_option('datadir') / 'fish/vendor_completions.d',
    get_option('datadir') / 'zsh' / (get_option('prefix') == '/usr' and import('fs').exists('/etc/debian_version') ?
      'vendor-completions' : 'site-functions'),
    get_option('mandir') / 'man1',
  ]
  foreach subcommand : ['author', 'check', 'disable', 'enable', 'list', 'mix', 'play', 'status', 'test-stream']
    manuals += 'broadcastaudio-' + subcommand + '.1'
    folders += get_option('mandir') / 'man1'
  endforeach
  custom_target('manuals',
    output: manuals,
    command: ['env', built[1].full_path(), 'generate', '@OUTDIR@'],
    depends: built,
    build_by_default: true,
    install: true,
    install_dir: folders)
endif

test('cargo', files('scripts/meson-cargo')[0],
  args: [cargo.full_path(), meson.project_source_root(), 'test'],
  workdir: meson.project_build_root(),
  timeout: 1800)

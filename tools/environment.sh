# Sourced by ./run. Everything that it makes is in .run/, and everything that it says goes to
# standard error. Each step is redone only when a digest of its inputs changes.

say() { echo "task_alloc: $*" >&2; }
fail() { say "$*"; exit 1; }
has() { command -v "$1" >/dev/null; }
has_wheels() { [[ $(uname -sm) == "Linux x86_64" ]]; }
has_sourced_ros() { [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]]; }

# once NAME DIGEST COMMAND...
once() {
  local stamp=$home/$1.done digest=$2
  [[ -f $stamp && $(<"$stamp") == "$digest" ]] && return
  mkdir -p "$home"
  touch "$root/.run/COLCON_IGNORE"
  (
    flock 9
    [[ -f $stamp && $(<"$stamp") == "$digest" ]] && exit
    rm -f "$stamp"
    "${@:3}" >&2 </dev/null
    echo "$digest" >"$stamp"
  ) 9>"$root/.run/lock"
}

# quietly COMMAND...: shows the output only if the command fails.
quietly() {
  local output
  output=$("$@" 2>&1) || { echo "$output" >&2; fail "this failed: $*"; }
}

missing_build_packages() {
  has g++ || echo g++
  has make || echo make
  has python3 || { echo python3 python3-venv python3-dev; return; }
  python3 -c 'import ensurepip' 2>/dev/null || echo python3-venv
  python3 -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' \
    2>/dev/null || echo python3-dev
}

install_test_packages() {
  local missing as_root=()
  PATH=$PATH:/usr/sbin:/sbin
  missing=$(
    missing_build_packages
    has minizinc || echo minizinc
    has git || echo git
    has ip || echo iproute2
    has nft || echo nftables
    has faketime || echo faketime
  )
  [[ -z $missing ]] && return
  missing=$(echo $missing)
  [[ $EUID -eq 0 ]] || as_root=(sudo)
  has apt-get && has "${as_root[0]:-env}" || fail "the tests need these packages: $missing"
  say "installing Debian packages for the tests: $missing"
  quietly "${as_root[@]}" apt-get update
  quietly "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install --yes --no-install-recommends $missing
}

make_venv() {
  local missing requirements=(-r "$root/requirements/runtime.txt")
  missing=$(missing_build_packages)
  [[ -z $missing ]] || fail "building ROS messages needs these packages:" $missing
  # New requirements go into the venv that is there, unless it has moved or has another Python.
  if ! grep -qsF "$venv" "$venv/bin/activate" ||
    [[ $("$venv/bin/python" --version 2>&1) != "$(python3 --version)" ]]; then
    rm -rf "$venv" "$home/build" "$home/install" "$home"/*.done
  fi
  rm -f "$home/build.done"
  if has_sourced_ros; then
    say "using the sourced ROS 2 $ROS_DISTRO; installing OR-Tools into $venv"
    python3 -m venv --system-site-packages "$venv"
    # Another NumPy would break the ROS packages that were built against this one.
    requirements+=("numpy==$(python3 -c 'import numpy; print(numpy.__version__)')")
    has colcon || requirements+=(-r "$root/requirements/build.txt")
  else
    has_wheels || fail "ROS 2 has wheels for x86-64 Linux only: install ROS 2 and source it"
    python3 -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' ||
      fail "the ROS 2 wheels need Python 3.10 to 3.13, and python3 is $(python3 --version)"
    say "no ROS 2 is sourced; installing its wheels into $venv (about a minute)"
    python3 -m venv "$venv"
    requirements+=(-r "$root/requirements/kilted.txt" -r "$root/requirements/build.txt")
  fi
  has cmake || requirements+=("cmake<4")
  quietly "$venv/bin/python" -m pip install "${requirements[@]}"
  has_sourced_ros || "$venv/bin/python" "$root/tools/mend_wheels.py"
}

install_test_tools() {
  say "installing the linters and pytest"
  quietly "$venv/bin/python" -m pip install -r "$root/requirements/test.txt"
}

install_pybind11() { quietly "$venv/bin/python" -m pip install "pybind11>=2.10"; }

# colcon_build PATH builds that package into the current folder.
colcon_build() {
  local options=("-DPython3_EXECUTABLE=$venv/bin/python3" -DBUILD_TESTING=OFF)
  has_sourced_ros || options+=("-DCMAKE_PROJECT_INCLUDE=$root/tools/unity_build.cmake")
  quietly python3 -m colcon build --symlink-install --paths "$1" --cmake-args "${options[@]}"
}

build() {
  local interface
  say "building with colcon"
  # Links to files that have since been deleted would stay.
  rm -rf "$home/install"
  # So would the code of a deleted interface. The engine is slow to compile, and has none of it.
  for interface in $(grep -s / "$home/interfaces"); do
    if [[ ! -f $root/$interface && -d $home/build/task_alloc ]]; then
      find "$home/build/task_alloc" -mindepth 1 -maxdepth 1 ! -name engine -exec rm -rf {} +
    fi
  done
  # CMake refuses NumPy's headers from inside the source folder, so it gets one without the venv.
  rm -rf "$home/src"
  mkdir "$home/src"
  ln -s "$root"/{CMakeLists.txt,package.xml,config,launch,msg,scripts,srv,task_alloc} "$home/src"
  cd "$home"
  colcon_build "$home/src"
  (cd "$root" && ls msg/* srv/*) >"$home/interfaces"
}

# The wheels lack the services of a component container, which the tests' own container offers.
build_test_interfaces() {
  say "building the tests' interfaces"
  rm -rf "$home/test"
  mkdir "$home/test"
  cd "$home/test"
  colcon_build "$root/test/support/composition_interfaces"
}

prepend() { export "$1=$2${!1:+:${!1}}"; }

# use_package PREFIX does what colcon's setup.bash would, without its start-up time.
use_package() {
  prepend AMENT_PREFIX_PATH "$1"
  prepend CMAKE_PREFIX_PATH "$1"
  prepend LD_LIBRARY_PATH "$1/lib"
  prepend PYTHONPATH "$(dirname "$(find "$1" -type d -path "*-packages/${1##*/}" -print -quit)")"
}

# enter_environment [test]
enter_environment() {
  local interfaces files engine
  home=$root/.run/wheels
  if has_sourced_ros; then home=$root/.run/$ROS_DISTRO; fi
  venv=$home/venv
  # A venv cannot be moved, so its path is one of its inputs.
  once venv "$root $(cd "$root/requirements" && cat runtime.txt build.txt kilted.txt | cksum)" make_venv
  if [[ ${1:-} == test ]]; then once test "$(cksum <"$root/requirements/test.txt")" install_test_tools; fi
  once pybind11 installed install_pybind11
  prepend PATH "$venv/bin"
  if ! has_sourced_ros; then
    prepend AMENT_PREFIX_PATH "$venv"
    prepend CMAKE_PREFIX_PATH "$venv"
  fi
  # Sources are linked, not copied: only a new file, an interface or the engine needs a build.
  interfaces=$(cd "$root" && tail -n +1 CMakeLists.txt package.xml msg/* srv/* | cksum)
  files=$(cd "$root" && find task_alloc config launch scripts -type f ! -name '*.pyc' | LC_ALL=C sort | cksum)
  engine=$(cat "$root"/task_alloc/solvers/cp/annealing/cpp/* | cksum)
  once build "$interfaces $files $engine" build
  if [[ ${1:-} == test ]] && ! has_sourced_ros; then
    interfaces=$(cat "$root"/test/support/composition_interfaces/{*.*,srv/*} | cksum)
    once test_interfaces "$root $interfaces" build_test_interfaces
    use_package "$home/test/install/composition_interfaces"
  fi
  use_package "$home/install/task_alloc"
  prepend PATH "$home/install/task_alloc/lib/task_alloc"
  # Trying things out must not reach the robots on the same network.
  export ROS_AUTOMATIC_DISCOVERY_RANGE=${ROS_AUTOMATIC_DISCOVERY_RANGE:-LOCALHOST}
  if [[ ${ROS_DISTRO:-} == humble && $ROS_AUTOMATIC_DISCOVERY_RANGE == LOCALHOST ]]; then
    export ROS_LOCALHOST_ONLY=1 # Humble ignores the range
  fi
}

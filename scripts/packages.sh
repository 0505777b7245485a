# SPDX-License-Identifier: GPL-3.0-or-later
# shellcheck shell=bash
# Installs what ./run needs. It keeps to what bash 3.2 has, for macOS.

fail() {
    echo "$*" >&2
    exit 1
}

cores() { nproc 2>/dev/null || getconf _NPROCESSORS_ONLN; }

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Sets $system to conda, debian or other, and $python to the Python that GNU Radio is built for.
choose_system() {
    if [[ -x ${CONDA_PREFIX:-/nowhere}/bin/gnuradio-config-info ]]; then
        system=conda python=$CONDA_PREFIX/bin/python3
    elif command -v apt-get >/dev/null; then
        system=debian python=/usr/bin/python3
        # Nothing may come from an active conda environment that has no GNU Radio.
        [[ -z ${CONDA_PREFIX:-} ]] || PATH=${PATH//"$CONDA_PREFIX/bin:"/}
        unset CONDA_PREFIX
    else
        system=other
        for python in $(type -ap python3); do
            ! "$python" -c 'from gnuradio import gr' 2>/dev/null || return 0
        done
        fail "No python3 imports gnuradio: install GNU Radio 3.10, as environment.yml does."
    fi
}

# Prints the packages in those sections of debian-packages.txt that are not installed.
missing_debian_packages() {
    local section package
    for section; do
        for package in $(sed -n "/^## $section\$/,/^## /p" debian-packages.txt | sed 's/#.*//'); do
            [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
                echo "$package"
        done
    done
}

# apt_get install|satisfy PACKAGE...
apt_get() {
    ((EUID == 0)) || command -v sudo >/dev/null || fail "As root, run: apt-get $*"
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=600 -qq --no-install-recommends "$@" >/dev/null
}

install_debian_packages() {
    local missing
    missing=$(missing_debian_packages "$@" | sort -u | xargs)
    [[ -n $missing ]] || return 0
    echo "Installing $missing"
    apt_get install $missing
    [[ ! -f build/CMakeCache.txt ]] || touch build/CMakeCache.txt # optional parts may now be built
}

# Puts each daemon in .venv/bin and installs its libraries, but runs none of its scripts.
unpack_debian_daemons() {
    local package
    for package in $(missing_debian_packages test-daemons); do
        [[ ! -x .venv/bin/$package ]] || continue
        echo "Unpacking $package into .venv"
        as_root apt-get update -qq
        rm -rf .venv/unpacked && mkdir .venv/unpacked
        (cd .venv/unpacked && apt-get download -qq -o APT::Sandbox::User=root "$package")
        apt_get satisfy "$(dpkg-deb --field .venv/unpacked/*.deb Depends)"
        dpkg-deb --extract .venv/unpacked/*.deb .venv/unpacked
        cp ".venv/unpacked/usr/sbin/$package" .venv/bin/
        rm -r .venv/unpacked
    done
}

# A conda environment is its owner's to change, so this only says what it lacks.
check_conda_packages() {
    local package missing=
    for package in $(sed -n '/^dependencies:/,$s/^  - \([a-z0-9_-]*\).*/\1/p' environment.yml); do
        compgen -G "$CONDA_PREFIX/conda-meta/$package-[0-9]*.json" >/dev/null || missing+=" $package"
    done
    [[ -z $missing ]] || fail "This conda environment lacks packages. Run: conda install$missing"
}

make_venv() {
    if [[ ! -x .venv/bin/pip ]]; then
        # GNU Radio imports only in its own Python, and only with the NumPy that came with it.
        "$python" -m venv --system-site-packages .venv
    elif [[ ! .venv/bin/python -ef $python ]]; then
        fail ".venv was made for $(sed -n 's/^home = //p' .venv/pyvenv.cfg)/python3, not" \
            "$python. Activate that environment, or remove .venv and build."
    fi
}

# Each argument is `base`, or an extra or a dependency group of pyproject.toml.
install_python_packages() {
    local group missing=
    for group; do
        cmp -s pyproject.toml ".venv/$group.toml" || missing+=" $group"
    done
    [[ -n $missing ]] || return 0
    echo "Installing Python packages into .venv:$missing"
    .venv/bin/pip install --quiet 'tomli; python_version < "3.11"' >/dev/null
    .venv/bin/python - $missing >.venv/requirements.txt <<'END'
import sys, numpy
toml = __import__("tomllib" if sys.version_info >= (3, 11) else "tomli")
with open("pyproject.toml", "rb") as file:
    settings = toml.load(file)
project = settings["project"]
groups = {"base": project["dependencies"]} | project["optional-dependencies"]
groups |= settings["dependency-groups"]
print(f"numpy=={numpy.__version__}", *(each for name in sys.argv[1:] for each in groups[name]), sep="\n")
END
    .venv/bin/pip install --quiet --requirement .venv/requirements.txt
    for group in $missing; do cp pyproject.toml ".venv/$group.toml"; done
}

# install_packages "SECTION..." "GROUP...", of debian-packages.txt and of pyproject.toml
install_packages() {
    choose_system
    [[ ! -x .venv/bin/pip ]] || make_venv # a mismatch shows before anything is installed
    case $system in
    debian) install_debian_packages $1 ;;
    conda) check_conda_packages ;;
    esac
    make_venv
    [[ $system != debian || " $1 " != *" test "* ]] || unpack_debian_daemons
    install_python_packages $2
}

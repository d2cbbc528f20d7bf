# SPDX-License-Identifier: GPL-3.0-or-later
# shellcheck shell=bash disable=SC2034,SC2154
# Shared by quickstart and the tools, which set source_dir first.

build_packages=(g++ make cmake pkg-config gnuradio gnuradio-dev libboost-dev libeigen3-dev
    libfftw3-dev libhwy-dev pybind11-dev python3-dev python3-matplotlib python3-numpy
    python3-scipy python3-soundfile python3-tqdm python3-yaml
    gir1.2-gtk-3.0) # Debian's GNU Radio Companion needs this, and does not depend on it
test_packages=(libcppunit-dev libsoapysdr-dev python3-distributed uhd-soapysdr)

need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian, so see to it that the like of these are installed: $*" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        as_root=(sudo)
        if ! command -v sudo >/dev/null; then
            echo "Have root run: apt-get install ${missing[*]}" >&2
            return 1
        fi
    fi
    echo "Installing ${missing[*]}"
    patient_apt update
    patient_apt install -y --no-install-recommends "${missing[@]}"
}

# A system that has just started is often updating itself. apt-get's own timeout covers dpkg's lock,
# but not the locks on its lists and downloads.
patient_apt() {
    local errors deadline=$((SECONDS + 600)) told=
    until { errors=$("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive LC_ALL=C \
        apt-get -qq "$@" 2>&1 >&3); } 3>&1; do
        if [[ $errors != *"Could not get lock"* ]] || ((SECONDS > deadline)); then
            echo "$errors" >&2
            return 1
        fi
        [[ $told ]] || echo "Waiting for another package manager to finish" >&2
        told=yes
        sleep 2
    done
    [[ -z $errors ]] || echo "$errors" >&2
}

# build FOLDER [CMAKE OPTIONS]. A compiler can take 1.5 GB, so memory limits the jobs too.
build() {
    local folder=$1 jobs
    jobs=$(awk -v cores="$(nproc)" '/^MemAvailable/ { fit = int($2 / 1500000)
        print (fit < 1 ? 1 : fit < cores ? fit : cores) }' /proc/meminfo)
    cmake -S "$source_dir" -B "$folder" --log-level=WARNING -Wno-dev "${@:2}"
    make -s -C "$folder" -j"$jobs"
}

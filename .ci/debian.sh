# shellcheck shell=bash
# Finding and installing programs on Debian, for the scripts beside this file.

PATH=$PATH:/usr/sbin:/usr/local/go/bin:$HOME/.cargo/bin

have() {
    command -v "$1" >/dev/null
}

# apt_install PACKAGE...: does nothing when given none.
apt_install() {
    (($#)) || return 0
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install --yes --no-install-recommends "$@"
}

#!/bin/sh
# Installs what pip cannot, on Linux: any of the groups qt, xvfb and venv. Without root it prints the line to run.
set -eu
[ "$(uname)" = Linux ] || exit 0
debian="" fedora=""
for group in "$@"; do
    case $group in
    qt)
        debian="$debian libegl1 libgl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libdbus-1-3 libfontconfig1
            fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1
            libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"
        fedora="$fedora mesa-libEGL mesa-libGL mesa-dri-drivers glib2 dbus-libs fontconfig dejavu-sans-fonts
            libxkbcommon-x11 xcb-util-cursor xcb-util-wm xcb-util-image xcb-util-keysyms xcb-util-renderutil"
        ;;
    xvfb)
        if [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
            debian="$debian xvfb xauth" fedora="$fedora xorg-x11-server-Xvfb xorg-x11-xauth"
        fi
        ;;
    venv) debian="$debian python3-venv" ;;
    esac
done

missing=""
if command -v apt-get >/dev/null; then
    for package in $debian; do
        # Newer releases add t64 to some names.
        dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null | grep -q "ok installed" ||
            missing="$missing $package"
    done
    install="apt-get update -qq && apt-get install -qq -y --no-install-recommends$missing"
elif command -v dnf >/dev/null; then
    for package in $fedora; do
        rpm -q "$package" >/dev/null || missing="$missing $package"
    done
    install="dnf install -q -y$missing"
else
    echo "Neither apt nor dnf is here. If Qt does not start, install Xvfb, Mesa and the xcb-util libraries." >&2
fi
[ -n "$missing" ] || exit 0

if [ "$(id -u)" != 0 ]; then
    printf 'System packages are missing. Run this line, then make again:\n\n    sudo sh -c "%s"\n\n' "$install" >&2
    exit 1
fi
DEBIAN_FRONTEND=noninteractive sh -c "$install"

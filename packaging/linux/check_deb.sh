#!/usr/bin/env bash
# As root: installs the package, runs its self-test twice as an ordinary user with no Python on the PATH, removes it.
set -euo pipefail
package=$(realpath "$1")
home=$(mktemp -d)
trap 'rm -rf "$home"; dpkg --remove gyra' EXIT

apt-get install -y -qq --no-install-recommends "$package" xvfb xauth desktop-file-utils
desktop-file-validate /usr/share/applications/gyra.desktop
mkdir "$home/bin"
ln -s /usr/bin/gyra "$home/bin/"
chown -R nobody "$home"
cd "$home"
for run in first second; do
  echo "== $run start"
  setpriv --reuid nobody --regid nogroup --clear-groups env -i HOME="$home" PATH=/usr/bin:/bin \
    xvfb-run -a -s "-screen 0 1366x768x24" env PATH="$home/bin" gyra self-test | tee "$run.txt" ||
    { cat "$home/.local/share/Gyra/logs/gyra.log"; exit 1; }
done
grep -q "in 3D with OpenGL" second.txt
grep -q "numba compiled 0 functions" second.txt
echo "The package works."

#!/usr/bin/env bash
# Packs dist/Gyra.app into a disk image. With GYRA_SIGN_IDENTITY set, signs it first.
set -euo pipefail
cd "$(dirname "$0")/../.."
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

ditto dist/Gyra.app "$stage/Gyra.app"
if [ -n "${GYRA_SIGN_IDENTITY:-}" ]; then
  codesign --force --deep --sign "$GYRA_SIGN_IDENTITY" "$stage/Gyra.app"
fi
cp build/THIRD-PARTY-LICENSES.txt "$stage/"
ln -s /Applications "$stage/Applications"
hdiutil create -volname Gyra -srcfolder "$stage" -format ULFO -ov "dist/Gyra-$1-$(uname -m).dmg"

#!/usr/bin/env bash
# Installs a built wheel into a new environment, then this tree by a git URL in its place, and
# uses the three commands from an unrelated folder. The environment's path has a space.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
bin="$scratch/My Projects/env/bin"
"$python" -m venv "$scratch/My Projects/env"

try() {
  local folder="$scratch/$1 folder" source=$2 chapters=$3 file='my data (1).xlsx'
  mkdir "$folder" && cd "$folder"
  "$bin/python" -m pip install --quiet --no-compile --constraint "$root/constraints.txt" "$source"
  "$python" -c 'import sys, arch.data.sp500 as d; d.load()[-700:].to_excel(sys.argv[1])' "$file"
  "$bin/regimevol" check "$file" | grep '700 daily closes'
  "$bin/regimevol" fit "$file" --dist t --json | grep '"converged": true'
  "$bin/regimevol" run "$file" --out out --chapters "$chapters" | grep '^Open .*index.html$'
  grep -q '2. GARCH models' out/index.html
  "$bin/python" -m pip uninstall --quiet --yes regimevol
}

"$python" -m pip wheel --quiet --no-deps --wheel-dir "$scratch/dist" "$root"
# A repository of its own holds uncommitted changes too, and does not depend on how this was cloned.
snapshot() { git --git-dir="$scratch/repo/.git" --work-tree="$root" -C "$root" "$@"; }
git init --quiet "$scratch/repo"
snapshot add --all
snapshot -c user.name=test -c user.email=test@invalid -c commit.gpgsign=false commit --quiet -m Snapshot
try wheel "$(echo "$scratch"/dist/*.whl)" 1,2
try git "git+file://$scratch/repo" 2

#!/bin/sh
# Writes released.zip with the code of the last commit that wrote format 1.
# Usage: record.sh BINARY, where BINARY is the command built from that commit.
set -eu
release=3c0a98c
binary=$1
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/runs" "$work/source"

# solve NAME PROBLEM [KEY=VALUE...]
solve() {
	name=$1 problem=$2
	shift 2
	for override; do
		shift
		set -- "$@" --set "$override"
	done
	"$binary" solve "$here/$problem.toml" --threads 1 --out "$work/$name" "$@" >/dev/null
	mkdir "$work/runs/$name"
	cp "$work/$name/problem.toml" "$work/$name/solution.bin" "$work/$name/result.json" "$work/runs/$name"
}

solve direct control train.time_steps=30 train.iterations=200 'train.snapshots=[20]'
solve shooting control train.method=shooting train.time_steps=60 train.iterations=400 'train.snapshots=[20]'
solve regression control train.method=regression train.time_steps=60 train.iterations=400 'train.snapshots=[20]'
solve game control kind=game train.time_steps=60 train.iterations=400
solve fbsde fbsde train.time_steps=30 train.iterations=600
solve short control train.iterations=3
solve coarse control 'state.x.drift=3*x + v' train.iterations=200
solve three-methods control kind=game train.iterations=8
solve one-cycle control kind=game train.iterations=3
solve no-equilibrium control kind=game train.method=direct train.learning_rate=1e-7
solve shooting-stuck control train.method=shooting train.learning_rate=1e-7
solve regression-stuck control train.method=regression train.learning_rate=1e-7 'cost.running=v^2 + 3*x'
solve fbsde-shooting fbsde train.method=shooting train.iterations=12
solve fbsde-jumps fbsde train.method=regression noise.J.rate=2 "noise.J.size=normal(0, 1)" 'state.x.noise=0.3*dW + 0.2*dJ'
solve few-paths control noise.Z.common=true evaluate.populations=1
solve one-agent control evaluate.particles=1 evaluate.populations=1
solve few-agents control evaluate.particles=3 'observe.odd=log(x - 1)' 'observe.y_x=2*x'
solve wells control 'state.x.initial=normal(0, 0.5)' 'cost.running=v^2/2' 'cost.terminal=3*min((x - 1)^2, (x + 2.2)^2)' \
	'network.hidden=[16, 16]' train.iterations=1000
solve minimiser control kind=game train.method=regression train.iterations=8 'control.v.bounds=[-1, 1]' \
	'cost.running=v^2/2 + 4*v*mean(v) - t*v'

git -C "$(git -C "$here" rev-parse --show-toplevel)" archive $release | tar -x -C "$work/source"
mkdir "$work/source/solver/record"
cp "$here/record.go" "$work/source/solver/record"
(cd "$work/source" && go run -trimpath ./solver/record "$work/runs")
rm -f "$here/released.zip"
(cd "$work/runs" && python3 -m zipfile -c "$here/released.zip" ./*)

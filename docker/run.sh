#!/bin/sh
# Run a scenario against the engine in a container. See docs/containers.md.
set -eu

fail() {
    echo "$1" >&2
    echo "usage: $0 SCENARIO MODEL [--set KEY=VALUE]..." >&2
    exit 2
}

[ $# -ge 2 ] || fail "name a scenario and a model"
for file in "$1" "$2"; do
    case "/$file" in
        //* | */../*) fail "$file: the containers see only the current folder, so give a relative path below it" ;;
    esac
    [ -f "$file" ] || fail "$file: no such file"
done
docker compose version > /dev/null || fail "this needs Docker with its compose plugin"

scenario=$1
GLDCONTROL_MODEL=$2
shift 2
name=container-$(date +%Y%m%d-%H%M%S)-$$
GLDCONTROL_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
GLDCONTROL_USER=$(id -u):$(id -g)
GLDCONTROL_STUDY=$PWD
GLDCONTROL_RESULTS=$PWD/runs/$name
export GLDCONTROL_MODEL GLDCONTROL_TOKEN GLDCONTROL_USER GLDCONTROL_STUDY GLDCONTROL_RESULTS

compose() {
    docker compose --file "$(dirname "$0")/compose.yaml" --project-name "gldcontrol-$name" "$@"
}

finish() {
    status=$?
    [ "$status" -eq 0 ] || compose logs engine >&2 || true
    compose down --remove-orphans || true
    echo "/results is $GLDCONTROL_RESULTS"
    exit "$status"
}

compose build engine
mkdir -p "$GLDCONTROL_RESULTS"  # Docker would create it as root.
trap finish EXIT
trap 'exit 130' INT
trap 'exit 143' HUP TERM
# Not `up --exit-code-from`: the engine exits at the model's stop time, and that would abort the controller as it writes.
compose run --rm controller run "$scenario" --set simulator.url=http://engine:6267 --out /results/run "$@"

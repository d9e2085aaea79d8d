#!/usr/bin/env bash
# Runs both batch scripts on a private one-node Slurm, with a requeue and a time limit. It has no
# authentication, so use it only on a machine of your own. Needs root, and Debian's slurmctld, slurmd and
# slurm-client.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
RATEFRONT=$(realpath "${1:?usage: check.sh BINARY}")
work=$(mktemp -d)
export RATEFRONT RATEFRONT_HOST=127.0.0.1 RATEFRONT_IDLE=3s SLURM_CONF=$work/slurm.conf
trap 'scancel --me || true; kill $(jobs -p); wait; rm -rf "$work"' EXIT
cd "$work"

node=$(hostname -s)
cat > slurm.conf << END
ClusterName=check
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
StateSaveLocation=$work
SlurmdSpoolDir=$work
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc)
PartitionName=all Nodes=ALL Default=YES
END
slurmctld -D &> slurmctld.log &
slurmd -D &> slurmd.log &

await() {
    for _ in {1..360}; do
        eval "$1" &> /dev/null && return
        sleep 0.5
    done
    echo "gave up waiting for: $1" >&2
    tail ./*.log ./*.out >&2
    return 1
}
await 'sinfo --noheader | grep idle'

job=$(sbatch --parsable --exclusive "$here/experiment.sbatch" run "$here/../../examples/data/cross-noisy.png" --time 12s)
await "grep '^[4-9]\.. s,' slurm-$job.out"
scontrol requeue "$job"
await "squeue --noheader --job $job --format %T | grep PENDING"
scontrol update "JobId=$job" StartTime=now
await "scontrol show job $job | grep JobState=COMPLETED"
scontrol show job "$job" | grep -o 'Restarts=1'
# One experiment was started, and its history reaches from before the requeue to the end.
[[ $(grep -c 'Hamming distortion' "slurm-$job.out") == 1 ]]
grep '"state": "finished"' run/results/summary.json
"$RATEFRONT" score "$here/../../examples/data/cross.png" run/results/mss.png --json | grep -q 'mss.png[^}]*"distortion":0.0'

job=$(sbatch --parsable --time 1 "$here/experiment.sbatch" cut "$here/../../examples/data/cross-noisy.png" --time 1h --islands 1)
await "scontrol show job $job | grep JobState=TIMEOUT"
await "grep -E '\"seconds\": ([5-9][0-9]|1[0-9][0-9])\.' cut/results/summary.json"

export RATEFRONT_COORDINATOR=127.0.0.1:17421
"$RATEFRONT" serve --listen "$RATEFRONT_COORDINATOR" &> serve.log &
await "'$RATEFRONT' start '$here/../../examples/data/cross.png' --time 2s --name lent"
job=$(sbatch --parsable "$here/workers.sbatch" --coordinator "$RATEFRONT_COORDINATOR")
await "scontrol show job $job | grep JobState=COMPLETED"
"$RATEFRONT" status lent | grep finished
echo "Slurm: both scripts ran, the requeued job carried on, and the one cut short left results"

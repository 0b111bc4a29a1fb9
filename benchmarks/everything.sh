#!/usr/bin/env bash
# The times of docs/benchmarks.md, one after another: everything.sh DATA OUT. It takes about an hour.
set -uo pipefail
data=$(realpath "$1")
mkdir -p "$2"
out=$(realpath "$2")
cd "$(dirname "$0")"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1

measure() {
    local name=$1 started=$SECONDS
    shift
    "$@" > "$out/$name.txt" 2>&1 || echo "$name failed"
    echo "$name: $((SECONDS - started)) s"
}

measure warm-up lagrangia compile
measure mpc python race.py "$data/mpc" --solvers lagrangia:dense,daqp,piqp:dense,piqp
measure control python control.py
measure batches python batches.py "$data/mpc/LIPMWALK0.mat"
measure maros python race.py "$data/maros" --solvers lagrangia,piqp,clarabel --csv "$out/maros.csv"
measure netlib python race.py "$data/netlib" --solvers lagrangia,highs,highs:ipm,piqp --csv "$out/netlib.csv"
for set in large-lp energy; do
    measure $set python race.py "$data/$set" --solvers lagrangia,highs,highs:ipm,piqp --limit 10 --csv "$out/$set.csv"
    LAGRANGIA_NUM_THREADS=2 measure $set-2 python race.py "$data/$set" --solvers lagrangia --limit 10 --csv "$out/$set-2.csv"
done
measure cblib python conic.py files "$data/cblib" --solvers lagrangia,clarabel,ecos,scs
measure sdplib python conic.py files "$data/sdplib" --solvers lagrangia,sdpa,clarabel,scs
measure fits python fits.py "$data/fits" "$data/libsvm"
measure cvxpy python conic.py models
measure sweep python conic.py sweep --solvers lagrangia,clarabel
measure specialists python specialists.py "$data/libsvm/a1a.gz"
measure shapes python shapes.py "$data/libsvm/a1a.gz"
measure growth python fits.py "$data/fits" --growth --cases 'lasso path|l2 logistic|, SVM'
measure startup python startup.py "$data"/netlib/afiro.* --engines
measure vertices python vertices.py "$data/netlib"
measure reading-mps python reading.py "$data/large-lp"
measure reading-lp python reading.py --lp "$data/large-lp" "$data"/netlib/afiro.*
measure iteration python iteration.py
measure steps python steps.py
for ranks in 1 2; do
    measure ranks-$ranks mpiexec -n $ranks python ranks.py
done
measure rank-memory python rank_memory.py
measure products python race.py "$data/netlib" --solvers lagrangia:flag,highs:pdlp --limit 2
python profiles.py ../docs/images/profiles.png "Maros-Mészáros=$out/maros.csv" "Netlib=$out/netlib.csv"

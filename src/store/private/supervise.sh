# Runs the private Postgres for as long as it has users, and outlives them to stop it.
#
# Standard input is a FIFO that each user holds open, so it ends when the last one is gone,
# however that happens. This script leads its own process group, which `kill ... 0` signals.
#
# Arguments: the folder of Postgres's programs, `keep` or `discard`, then the server's options.
programs=$1 fate=$2
shift 2

trap '' HUP INT TERM PIPE
exec 3<&0 </dev/null
{
    while read -r _ <&3; do : >welcome; done
    exec 3<&-
    : >stopping
    # SIGINT is a fast, clean shutdown. It is repeated, since a server that is only just starting
    # misses it.
    while kill -INT 0 && kill -0 $$; do sleep 1; done
} &
exec 3<&-

create() {
    [ "$fate" = keep ] || set -- --no-sync
    # Made under another name, so that `data` is never half made.
    rm -rf data.new &&
        "$programs/initdb" --pgdata=data.new --username=custsync --auth=trust \
            --encoding=UTF8 --locale=C "$@" >/dev/null &&
        mv data.new data
}

if [ -d data ] || create; then
    while [ ! -e stopping ]; do
        "$programs/postgres" -D data "$@"
        # A server that has served is started again. One that never did would only fail again.
        [ -e served ] && [ ! -e stopping ] || break
        sleep 1
    done
fi

if [ "$fate" = discard ]; then
    rm -rf "$PWD"
else
    rm -f welcome served stopping
fi
kill -KILL 0

#!/usr/bin/env bash
# Single-node Apache Kafka on loopback, for trying wakeline and for its tests.
set -euo pipefail

usage() {
    cat >&2 <<USAGE
usage: $0 start|stop|kill|status|fetch [options]
  --port N             where clients connect (9092)
  --controller-port N  (the port plus one)
  --dir FOLDER         data, log and process id (run/ beside this script); kept across restarts
  --config FILE        properties that are added to the defaults, or replace them
Needs Java 17 or later, and Maven once to fetch the jars. BROKER_JAVA_OPTIONS adds JVM flags.
USAGE
    exit 2
}

fail() {
    echo "broker: $*" >&2
    exit 1
}

here=$(cd "$(dirname "$0")" && pwd)
libs=$here/libs
port=9092 controller_port='' dir=$here/run config=/dev/null
[ $# -ge 1 ] || usage
action=$1
shift
while [ $# -gt 0 ]; do
    [ $# -ge 2 ] || usage
    case $1 in
        --port) port=$2 ;;
        --controller-port) controller_port=$2 ;;
        --dir) dir=$2 ;;
        --config) config=$2 ;;
        *) usage ;;
    esac
    shift 2
done
[[ $port$controller_port =~ ^[0-9]+$ ]] || usage
controller_port=${controller_port:-$((port + 1))}
[ ! -d "$dir" ] || dir=$(cd "$dir" && pwd)

# The command line is checked too, because a process id is reused after a reboot.
running() {
    [ -f "$dir/pid" ] && [[ $(ps -ww -o args= -p "$(cat "$dir/pid")") == *"$dir/server.properties"* ]]
}

listening() {
    (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

fetch() {
    [ ! -d "$libs" ] || return 0
    command -v mvn >/dev/null || fail "Maven (mvn) is needed once, to fetch Kafka's jars"
    echo "Fetching Apache Kafka (54 MB)" >&2
    local partial
    partial=$(mktemp -d "$libs.XXXXXX")
    if mvn -q -B -f "$here/pom.xml" dependency:copy-dependencies -DoutputDirectory="$partial" >&2; then
        [ -d "$libs" ] || mv "$partial" "$libs"
    fi
    rm -rf "$partial"
    [ -d "$libs" ] || fail "Maven could not fetch the jars"
}

write_properties() {
    cat - "$config" >"$dir/server.properties" <<PROPERTIES
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:$controller_port
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller_port
controller.listener.names=CONTROLLER
log.dirs=$dir/data
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
auto.create.topics.enable=false
log.cleaner.backoff.ms=500
PROPERTIES
}

start() {
    if running; then
        echo "Kafka is already running from $dir"
        return
    fi
    command -v java >/dev/null || fail "Java 17 or later is needed"
    for taken in "$port" "$controller_port"; do
        # A broker that was just killed holds its ports for a moment longer.
        for _ in $(seq 20); do listening "$taken" && sleep 0.1 || break; done
        ! listening "$taken" || fail "port $taken is in use; choose another with --port"
    done
    fetch
    mkdir -p "$dir"
    dir=$(cd "$dir" && pwd)
    write_properties
    if [ ! -f "$dir/data/meta.properties" ]; then
        java -XX:TieredStopAtLevel=1 -cp "$libs/*" kafka.tools.StorageTool format \
            -t wakeline-local-cluster -c "$dir/server.properties" >"$dir/log" 2>&1 ||
            fail "could not format $dir/data: $(tail -n 5 "$dir/log")"
    fi
    # shellcheck disable=SC2086
    nohup java -Xmx1g -Dlog4j2.level=WARN ${BROKER_JAVA_OPTIONS:-} -cp "$libs/*" \
        kafka.Kafka "$dir/server.properties" >>"$dir/log" 2>&1 </dev/null &
    echo $! >"$dir/pid"
    for _ in $(seq 1800); do
        if listening "$port"; then
            echo "Kafka is listening on 127.0.0.1:$port"
            return
        fi
        kill -0 $! 2>/dev/null || fail "Kafka stopped: $(tail -n 20 "$dir/log")"
        sleep 0.1
    done
    end KILL
    fail "Kafka did not open its port in three minutes; see $dir/log"
}

end() {
    running || return 0
    kill "-$1" "$(cat "$dir/pid")"
    for _ in $(seq 600); do
        running || return 0
        sleep 0.1
    done
    [ "$1" != KILL ] || fail "Kafka is still running"
    end KILL
}

case $action in
    start) start ;;
    stop) end TERM ;;
    kill) end KILL ;;
    fetch) fetch ;;
    status) if running; then echo "Kafka is running from $dir"; else fail "not running"; fi ;;
    *) usage ;;
esac

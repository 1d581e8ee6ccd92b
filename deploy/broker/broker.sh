#!/usr/bin/env bash
# Apache Kafka on loopback, as one node or a small cluster, for trying wakeline and for its tests.
set -euo pipefail

usage() {
    cat >&2 <<USAGE
usage: $0 start|stop|kill|status|fetch [options]
  --nodes N            the size of the cluster (1, or what the folder holds); 3 survives the loss of one
  --node N             act on this node alone, counting from 1
  --port N             where clients connect (9092); further nodes take every second port, or list them: N,N,N
  --controller-port N  likewise (each node's port plus one)
  --dir FOLDER         data, log and process id (run/ beside this script); kept across restarts
  --config FILE        properties that are added to the defaults, or replace them
  --version X.Y.Z      of Kafka (BROKER_VERSION, or $newest)
Needs Java 17 or later, and Maven once to fetch the jars. BROKER_JAVA_OPTIONS adds JVM flags.
USAGE
    exit 2
}

fail() {
    echo "broker: $*" >&2
    exit 1
}

here=$(cd "$(dirname "$0")" && pwd)
newest=$(sed -n 's|.*<kafka.version>\(.*\)</kafka.version>.*|\1|p' "$here/pom.xml")
nodes='' only='' ports=9092 controller_ports='' root=$here/run config=/dev/null
version=${BROKER_VERSION:-$newest}
[ $# -ge 1 ] || usage
action=$1
shift
while [ $# -gt 0 ]; do
    [ $# -ge 2 ] || usage
    case $1 in
        --nodes) nodes=$2 ;;
        --node) only=$2 ;;
        --port) ports=$2 ;;
        --controller-port) controller_ports=$2 ;;
        --dir) root=$2 ;;
        --config) config=$2 ;;
        --version) version=$2 ;;
        *) usage ;;
    esac
    shift 2
done
[[ $ports,${controller_ports:-1} =~ ^[0-9]+(,[0-9]+)+$ && ${nodes:-1}${only:-1} =~ ^[1-9]{2}$ ]] || usage
[[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+$ ]] || usage
libs=$here/libs
[ "$version" = "$newest" ] || libs=$libs-$version

# Kafka cannot change the voters of a cluster that it has formatted, so the folder decides its size.
held=$(cat "$root/nodes" 2>/dev/null || { [ ! -d "$root/data" ] || echo 1; })
nodes=${nodes:-${held:-1}}
[ "$nodes" = "${held:-$nodes}" ] || fail "$root holds a cluster of $held, not $nodes; choose another --dir"
[ "${only:-1}" -le "$nodes" ] || fail "there is no node $only in a cluster of $nodes"

# The Nth of a list of ports, which goes on in steps of two after its last.
nth_port() {
    local listed
    IFS=, read -ra listed <<<"$2"
    echo "${listed[$1 - 1]:-$((listed[${#listed[@]} - 1] + 2 * ($1 - ${#listed[@]})))}"
}

controller_port_of() {
    if [ -n "$controller_ports" ]; then nth_port "$1" "$controller_ports"; else echo $(($(nth_port "$1" "$ports") + 1)); fi
}

# Runs a command for each chosen node, side by side, with the node's variables set.
each_node() {
    local jobs=() failed=0
    [ ! -d "$root" ] || root=$(cd "$root" && pwd)
    for node in ${only:-$(seq "$nodes")}; do
        port=$(nth_port "$node" "$ports") controller_port=$(controller_port_of "$node") dir=$root
        [ "$nodes" = 1 ] || dir=$root/node$node
        "$@" &
        jobs+=($!)
    done
    for job in "${jobs[@]}"; do wait "$job" || failed=1; done
    return $failed
}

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
    echo "Fetching Apache Kafka $version (about 60 MB)" >&2
    local partial
    partial=$(mktemp -d "$libs.XXXXXX")
    if mvn -q -B -f "$here/pom.xml" dependency:copy-dependencies -Dkafka.version="$version" \
        -DoutputDirectory="$partial" >&2; then
        [ -d "$libs" ] || mv "$partial" "$libs"
    fi
    rm -rf "$partial"
    [ -d "$libs" ] || fail "Maven could not fetch the jars of Kafka $version"
}

write_properties() {
    local voters='' copies=$((nodes < 3 ? nodes : 3)) in_sync=$((nodes < 3 ? 1 : 2))
    for each in $(seq "$nodes"); do voters+=,$each@127.0.0.1:$(controller_port_of "$each"); done
    cat - "$config" >"$dir/server.properties" <<PROPERTIES
process.roles=broker,controller
node.id=$node
controller.quorum.voters=${voters#,}
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller_port
controller.listener.names=CONTROLLER
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL
log.dirs=$dir/data
default.replication.factor=$copies
min.insync.replicas=$in_sync
offsets.topic.replication.factor=$copies
offsets.topic.num.partitions=$nodes
transaction.state.log.replication.factor=$copies
transaction.state.log.min.isr=$in_sync
transaction.state.log.num.partitions=$nodes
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
    for taken in "$port" "$controller_port"; do
        # A broker that was just killed holds its ports for a moment longer.
        for _ in $(seq 20); do listening "$taken" && sleep 0.1 || break; done
        ! listening "$taken" || fail "port $taken is in use; choose another with --port"
    done
    mkdir -p "$dir"
    write_properties
    if [ ! -f "$dir/data/meta.properties" ]; then
        # shellcheck disable=SC2086
        java -XX:TieredStopAtLevel=1 ${BROKER_JAVA_OPTIONS:-} -cp "$libs/*" kafka.tools.StorageTool format \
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

status() {
    if running; then echo "Kafka is running from $dir"; else fail "not running from $dir"; fi
}

case $action in
    start)
        command -v java >/dev/null || fail "Java 17 or later is needed"
        fetch
        mkdir -p "$root"
        [ "$nodes" = 1 ] || [ -n "$held" ] || echo "$nodes" >"$root/nodes"
        each_node start
        ;;
    stop) each_node end TERM ;;
    kill) each_node end KILL ;;
    fetch) fetch ;;
    status) each_node status ;;
    *) usage ;;
esac

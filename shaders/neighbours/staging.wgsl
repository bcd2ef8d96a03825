// Plans the staging of neighbours in workgroup memory. The points of a workgroup share most of their neighbours, so a
// step can load each of those neighbours once for the whole workgroup.
//
// After a rebuild, `plan_staging` writes each workgroup's directory of the points to stage. It also rewrites the lists
// as 16-bit indices into the directory, two to a word. A workgroup with too many neighbours keeps its lists as they
// are. The results are the same either way.

#import step/state

// The number of slots in the hash table.
const SLOTS = 2048u;
const SLOTS_OF_LANE = SLOTS / WORKGROUP;
// The step between probes. It is the same for all keys, so that consecutive points stay consecutive in the directory
// and their loads coalesce.
const PROBE_STRIDE = 781u;
const MAX_PROBES = 64u;

// A hash set of the workgroup's neighbours, with open addressing. A slot holds a point's index plus 1, or 0 if empty.
var<workgroup> table: array<atomic<u32>, SLOTS>;
// 1 if an insertion ran out of probes.
var<workgroup> is_crowded: atomic<u32>;
// A bit mask for each invocation, of which of its SLOTS_OF_LANE slots are occupied.
var<workgroup> taken: array<u32, WORKGROUP>;
// The number of occupied slots before each invocation's first slot.
var<workgroup> taken_before: array<u32, WORKGROUP>;

// Inserts a point into the hash set. In a collision the larger key keeps the slot and the smaller moves on, so that no
// invocation waits for another.
fn insert(index: u32) {
    var key = index + 1u;
    var slot = index % SLOTS;
    for (var probe = 0u; probe < MAX_PROBES && key != 0u; probe++) {
        let before = atomicMax(&table[slot], key);
        key = select(min(before, key), 0u, before == key);
        slot = (slot + PROBE_STRIDE) % SLOTS;
    }
    if key != 0u {
        atomicStore(&is_crowded, 1u);
    }
}

// Returns a point's index in the directory, which is the number of occupied slots before its own.
fn staged_place_of(index: u32) -> u32 {
    var slot = index % SLOTS;
    for (var probe = 0u; probe < SLOTS && atomicLoad(&table[slot]) != index + 1u; probe++) {
        slot = (slot + PROBE_STRIDE) % SLOTS;
    }
    let lane = slot / SLOTS_OF_LANE;
    return taken_before[lane] + countOneBits(taken[lane] & ((1u << (slot % SLOTS_OF_LANE)) - 1u));
}

@compute @workgroup_size(WORKGROUP)
fn plan_staging(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    var listed = 0u;
    if take_particle(id) {
        listed = lists_at(own);
    }
    let first_slot = lane * SLOTS_OF_LANE;
    for (var slot = first_slot; slot < first_slot + SLOTS_OF_LANE; slot++) {
        atomicStore(&table[slot], 0u);
    }
    atomicStore(&is_crowded, 0u);
    workgroupBarrier();

    for (var slot = 0u; slot < listed && atomicLoad(&is_crowded) == 0u; slot++) {
        insert(lists_at(entry_at(slot)));
    }
    workgroupBarrier();

    var bits = 0u;
    for (var bit = 0u; bit < SLOTS_OF_LANE; bit++) {
        bits |= u32(atomicLoad(&table[first_slot + bit]) != 0u) << bit;
    }
    taken[lane] = bits;
    workgroupBarrier();

    var before = 0u;
    var total = 0u;
    for (var other = 0u; other < WORKGROUP; other++) {
        before = select(before, total, other == lane);
        total += countOneBits(taken[other]);
    }
    taken_before[lane] = before;
    workgroupBarrier();

    if own >= row_length {
        return;
    }
    let fits = total <= MAX_STAGED && atomicLoad(&is_crowded) == 0u;
    if lane == 0u {
        set_lists(directory_at(MAX_STAGED), select(0u, total, fits));
    }
    for (var left = select(0u, bits, fits); left != 0u; left &= left - 1u) {
        set_lists(directory_at(before), atomicLoad(&table[first_slot + firstTrailingBit(left)]) - 1u);
        before++;
    }
    for (var slot = 0u; slot < listed && fits; slot += 2u) {
        let second = min(slot + 1u, listed - 1u);
        let word = staged_place_of(lists_at(entry_at(slot))) | (staged_place_of(lists_at(entry_at(second))) << 16u);
        set_lists(entry_at(slot / 2u), word);
    }
    check_loops(0u);
}

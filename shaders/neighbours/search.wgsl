// The rebuild of the neighbour lists: a counting sort of the particles into cells, and then a search for lists with a
// skin. It knows no force law. The order and the lists depend on the particles' anchors, and not on their offsets.
//
// The host dispatches `save_histories`, `count_cells`, a prefix sum, `fill_cells`, `reorder` and `list_neighbours`. The
// CPU's counterpart is `cpu/neighbours/search.rs`.

#import step/state

// The number of particles in each bucket.
#array 0 10 read_write counts: atomic<u32>
// The prefix sums of `counts`: the sorted index of each bucket's first particle.
#array 0 11 read starts: u32
// The contact history while the lists are rebuilt. An entry holds the bits of one record of a contact's history, and
// the partner's id.
#array 0 14 read_write history_buffer: vec4<u32> { w: u32 }

// Along an axis that is not periodic, an anchor must stay within RANGE of MIDDLE.
const MIDDLE = 0x40000000u;
const RANGE = 0x30000000u;

// Returns the index in `sorting` of a particle's position within its bucket, in the arbitrary order of `count_cells`.
fn rank_at(index: u32) -> u32 {
    return index;
}

// Returns an index into the section of `sorting` that holds the ids of each bucket's particles, in that arbitrary
// order.
fn arrival_at(sorted: u32) -> u32 {
    return model.capacity + sorted;
}

// Returns the index in `sorting` of the start of a particle's entries in the history buffer. The next word is their
// end.
fn history_buffer_range_at(order_side: u32, index: u32) -> u32 {
    return 2u * ((1u + order_side) * model.capacity + index);
}

// Returns the masks that wrap an anchor along each axis.
fn masks() -> vec3<u32> {
    return (vec3(1u) << model.bits) - 1u;
}

// Returns a particle's reach, given the last word of its anchor. All points have the same reach.
fn reach_of(radius_bits: u32) -> f32 {
    return select(model.levels[0].reach, bitcast<f32>(radius_bits), SPHERES);
}

// Returns the bucket of a cell. A run of cells along x is hashed as a whole, so that its buckets are consecutive.
fn bucket_at(level: Level, cell: vec3<u32>) -> u32 {
    let within = cell - level.first_cell;
    let start = dot(vec3(within.x >> level.run_bits, within.yz), level.factors) >> level.hash_shift;
    return level.base + min(start + (within.x & ((1u << level.run_bits) - 1u)), level.buckets);
}

// Returns a particle's bucket, from its size level and its cell.
fn bucket_of(anchor: vec4<u32>) -> u32 {
    var index = 0u;
    for (; index + 1u < LEVELS && bitcast<f32>(anchor.w) <= model.levels[index].above; index++) {}
    return bucket_at(model.levels[index], anchor.xyz / model.levels[index].widths);
}

// Returns the id of the partner in a list entry, or the entry itself for a side of the box. `half` is the start of the
// half of `offsets` that the entry refers to.
fn partner_of(entry: u32, half: u32) -> u32 {
    if entry >= FIRST_SIDE {
        return entry;
    }
    return offsets_w_at(half + entry) & ~GHOST;
}

// Copies each sphere's contact history from its list to the history buffer.
@compute @workgroup_size(WORKGROUP)
fn save_histories(@builtin(global_invocation_id) id: vec3<u32>) {
    if !take_particle(id) {
        return;
    }
    let half = control.order_side * model.capacity;
    let listed = lists_at(own);
    var needed = 0u;
    for (var slot = 0u; slot < listed; slot++) {
        needed += HISTORY_RECORDS * (lists_at(entry_at(slot)) >> 31u);
    }
    var at = atomicAdd(&control.history_buffer_used, needed);
    let range = history_buffer_range_at(control.order_side, slice.first + own);
    set_sorting(range, at);
    set_sorting(range + 1u, at + needed);
    for (var slot = 0u; slot < listed && at + needed <= model.history_buffer_capacity; slot++) {
        let entry = lists_at(entry_at(slot));
        for (var record = 0u; record < HISTORY_RECORDS && entry >= HAS_HISTORY; record++) {
            let values = load_listed_history(slot, record);
            set_history_buffer(at, vec4(bitcast<vec3<u32>>(values), partner_of(entry - HAS_HISTORY, half)));
            at++;
            needed--;
        }
    }
}

// Moves an anchor to the lattice point nearest its particle, and subtracts that move from the offset.
fn move_anchor(at: u32) {
    let stored = offsets_at(at);
    let steps = round(bitcast<vec3<f32>>(stored.xyz) / model.quantum);
    let anchor = (anchors_at(at).xyz + bitcast<vec3<u32>>(vec3<i32>(steps))) & masks();
    set_anchors(at, vec4(anchor, anchors_w_at(at)));
    set_offsets(at, vec4(bitcast<vec3<u32>>(bitcast<vec3<f32>>(stored.xyz) - steps * model.quantum), stored.w));
    if any(select(anchor - (MIDDLE - RANGE + 1u), vec3(0u), model.boundary == vec3(1u)) >= vec3(2u * RANGE - 1u)) {
        report(OUT_OF_RANGE, stored.w);
    }
}

// Moves the anchors ahead of the sort. A domain decomposition needs the new anchors before it can sort.
@compute @workgroup_size(WORKGROUP)
fn move_anchors(@builtin(global_invocation_id) id: vec3<u32>) {
    if particle_of(id) < model.count {
        move_anchor(control.order_side * model.capacity + particle_of(id));
    }
}

// Moves each anchor to its particle, and counts the particle in its bucket.
@compute @workgroup_size(WORKGROUP)
fn count_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index >= model.count {
        return;
    }
    let at = control.order_side * model.capacity + index;
    if control.restoring == 0u {
        move_anchor(at);
    }
    set_sorting(rank_at(index), add_to_counts(bucket_of(anchors_at(at)), 1u));
}

// Writes each particle's id into its bucket's range, for `reorder` to compare.
@compute @workgroup_size(WORKGROUP)
fn fill_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index < model.count {
        let at = control.order_side * model.capacity + index;
        let sorted = starts_at(bucket_of(anchors_at(at))) + sorting_at(rank_at(index));
        set_sorting(arrival_at(sorted), offsets_w_at(at) & ~GHOST);
    }
}

// Copies each particle to its sorted index, in the other half of the buffers. The particles of a bucket are ordered by
// id, so that runs repeat exactly.
@compute @workgroup_size(WORKGROUP)
fn reorder(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index >= model.count {
        return;
    }
    let anchor = anchors_at(control.order_side * model.capacity + index);
    let offset = offsets_at(control.order_side * model.capacity + index);
    let bucket = bucket_of(anchor);
    let end = starts_at(bucket + 1u);
    var sorted = starts_at(bucket);
    for (var other = sorted; other < end; other++) {
        sorted += u32(sorting_at(arrival_at(other)) < (offset.w & ~GHOST));
    }
    check_loops(offset.w);
    set_anchors((control.order_side ^ 1u) * model.capacity + sorted, anchor);
    set_offsets((control.order_side ^ 1u) * model.capacity + sorted, offset);
    let source = control.side * model.capacity + index;
    let destination = (control.side ^ 1u) * model.capacity + sorted;
    set_fine_positions(destination, vec4(fine_position(anchor.xyz, bitcast<vec3<f32>>(offset.xyz)), anchor.w));
    set_motions(destination, motions_at(source));
    if SPHERES {
        set_spins(destination, spins_at(source));
    }
    for (var record = 0u; record < COLUMN_RECORDS; record++) {
        set_motions(column_record_at(record, destination), motions_at(column_record_at(record, source)));
    }
    if HISTORY_RECORDS > 0u {
        let old_range = history_buffer_range_at(control.order_side, index);
        let new_range = history_buffer_range_at(control.order_side ^ 1u, sorted);
        set_sorting(new_range, sorting_at(old_range));
        set_sorting(new_range + 1u, sorting_at(old_range + 1u));
    }
    if WALLS {
        let old_link = wall_link_at(control.order_side, control.step, index);
        let new_link = wall_link_at(control.order_side ^ 1u, control.step, sorted);
        set_sorting(new_link, sorting_at(old_link));
        set_sorting(new_link + 1u, sorting_at(old_link + 1u));
    }
    if COMPENSATED {
        let old_place = (2u + control.order_side) * model.capacity + index;
        let new_place = (3u - control.order_side) * model.capacity + sorted;
        set_offsets(new_place, offsets_at(old_place));
        set_motions(new_place, motions_at(old_place));
        if SPHERES {
            set_spins(new_place, spins_at(old_place));
        }
    }
}

var<private> own_anchor: vec3<u32>;
// The reach of this invocation's particle, plus the skin.
var<private> own_reach: f32;
// The start of the half of `anchors` and `offsets` that `reorder` wrote.
var<private> sorted_half: u32;
// The number of neighbours found so far, and how many of them are close, as `add_entry` defines it.
var<private> found: u32;
var<private> found_close: u32;
// The number of slots in this particle's list.
var<private> room: u32;

// Appends an entry to this particle's list. It keeps counting when the list is full, so that the host learns how much
// room is needed. Spheres that touch or nearly touch go to the front, so that the lanes of a warp have their contacts
// in the same slots.
fn add_entry(entry: u32, is_close: bool) {
    if found < room {
        var slot = found;
        if SPHERES && is_close {
            set_lists(entry_at(found), lists_at(entry_at(found_close)));
            slot = found_close;
            found_close++;
        }
        set_lists(entry_at(slot), entry);
    }
    found++;
}

// Returns the first cell along an axis that is within `reach` of a position, and the number of such cells. The position
// is `within` from the start of `cell`. Lengths are in lattice steps, and the axis has `total` cells.
fn cell_span(cell: u32, within: f32, reach: f32, width: f32, total: u32) -> vec2<u32> {
    let before = u32(max(ceil((reach - within) / width), 0.0));
    let count = before + 1u + u32((within + reach) / width);
    return select(vec2(select(cell, cell + total, cell < before) - before, count), vec2(0u, total), count >= total);
}

fn wrapped(cell: u32, total: u32) -> u32 {
    return select(cell, cell - total, cell >= total);
}

// Lists the neighbours in `cells` consecutive cells along x, which must be consecutive buckets.
fn search_cells(level: Level, cell: vec3<u32>, cells: u32) {
    let bucket = bucket_at(level, cell);
    let end = starts_at(min(bucket + cells, level.base + level.buckets));
    let unused = 32u - model.bits;
    let quantum = model.quantum;
    let itself = slice.first + own;
    let point_reach = reach_of(0u);
    let margin = 0.93 * model.skin;
    let corner = cell * level.widths;
    let extent = level.widths * vec3(cells, 1u, 1u);
    for (var other = starts_at(bucket); other < end; other++) {
        let anchor = anchors_at(sorted_half + other);
        let separation = vec3<f32>(bitcast<vec3<i32>>((anchor.xyz - own_anchor) << unused) >> unused) * quantum;
        let reach = own_reach + select(point_reach, bitcast<f32>(anchor.w), SPHERES);
        // A bucket may also hold other cells' particles, which would be listed twice.
        if dot(separation, separation) < reach * reach && other != itself && all(anchor.xyz - corner < extent) {
            add_entry(other, length(separation) < reach - margin);
        }
    }
}

// Lists the neighbours that belong to one size level.
fn search_level(level: Level) {
    let reach = own_reach + level.reach;
    let quantum = model.quantum;
    let unused = 32u - model.bits;
    let cell = own_anchor / level.widths;
    let within = vec3<f32>(own_anchor - cell * level.widths);
    // The widths are copied before the cast, since naga would otherwise give Metal a cast of a packed vector.
    let whole_widths = level.widths;
    let widths = vec3<f32>(whole_widths);
    // The last cell of a periodic axis is narrower than the others, so the search is widened by the difference.
    let slack = 2.0 + select(vec3(0.0), vec3<f32>(level.totals * level.widths - masks()), model.boundary == vec3(1u));
    let ys = cell_span(cell.y, within.y, reach / quantum.y + slack.y, widths.y, level.totals.y);
    var zs = vec2(cell.z, 1u);
    if !FLAT {
        zs = cell_span(cell.z, within.z, reach / quantum.z + slack.z, widths.z, level.totals.z);
    }
    let run_mask = (1u << level.run_bits) - 1u;
    var row = vec2(0u);
    for (var left = ys.y * zs.y; left > 0u; left--) {
        let yz = vec2(wrapped(ys.x + row.x, level.totals.y), wrapped(zs.x + row.y, level.totals.z));
        row = select(vec2(row.x + 1u, row.y), vec2(0u, row.y + 1u), row.x + 1u == ys.y);
        // The search along x covers only the chord in which this row of cells cuts the search sphere.
        let away = bitcast<vec2<i32>>((yz * level.widths.yz + level.widths.yz / 2u - own_anchor.yz) << unused.yz) >> unused.yz;
        let gaps = max(abs(vec2<f32>(away)) - 0.5 * widths.yz - 1.0, vec2(0.0)) * quantum.yz;
        let chord = reach * reach - dot(gaps, gaps);
        let xs = cell_span(cell.x, within.x, sqrt(max(chord, 0.0)) / quantum.x + slack.x, widths.x, level.totals.x);
        for (var done = select(xs.y, 0u, chord > 0.0); done < xs.y;) {
            let x = wrapped(xs.x + done, level.totals.x);
            let cells = max(min(min(xs.y - done, level.totals.x - x), run_mask + 1u - ((x - level.first_cell.x) & run_mask)), 1u);
            search_cells(level, vec3(x, yz), cells);
            done += cells;
        }
    }
}

// Copies this sphere's contact history from the history buffer into the slots of its new list, matching partners by id.
fn restore_history() {
    let range = history_buffer_range_at(control.order_side ^ 1u, slice.first + own);
    let end = sorting_at(range + 1u);
    for (var at = sorting_at(range); at < end; at += max(HISTORY_RECORDS, 1u)) {
        let partner = history_buffer_w_at(at);
        var slot = 0u;
        for (; slot < found && partner_of(lists_at(entry_at(slot)) & ~HAS_HISTORY, sorted_half) != partner; slot++) {}
        for (var record = 0u; record < HISTORY_RECORDS && slot < found; record++) {
            store_listed_history(slot, record, bitcast<vec3<f32>>(history_buffer_at(at + record).xyz));
            set_lists(entry_at(slot), lists_at(entry_at(slot)) | HAS_HISTORY);
        }
    }
}

// Builds each particle's list of neighbours. A sphere also lists the sides of the box that are within its reach.
@compute @workgroup_size(WORKGROUP)
fn list_neighbours(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if lane == 0u {
        atomicAdd(&control.workgroups_done, 1u);
    }
    if !take_particle(id) {
        return;
    }
    room = slice.width;
    sorted_half = (control.order_side ^ 1u) * model.capacity;
    let anchor = anchors_at(sorted_half + slice.first + own);
    own_anchor = anchor.xyz;
    own_reach = (reach_of(anchor.w) + model.skin) * 1.00001;
    for (var index = 0u; index < select(LEVELS, slice.levels_searched, LARGE_SPHERES); index++) {
        search_level(model.levels[index]);
    }
    for (var wall = 0u; wall < 6u && SPHERES; wall++) {
        let gap = side_gaps(own_anchor, vec3(0.0), wall % 2u == 1u)[wall / 2u];
        if all(vec2(model.boundary[wall / 2u] == 0u, gap < own_reach)) {
            add_entry(FIRST_SIDE + wall, true);
        }
    }
    let own_id = offsets_w_at(sorted_half + slice.first + own);
    set_lists(own, min(found, room));
    if found > room {
        atomicMax(&control.longest[slice.index], found);
        atomicStore(&control.overflowed, 1u);
    } else if HISTORY_RECORDS > 0u {
        restore_history();
    }
    check_loops(own_id);
}

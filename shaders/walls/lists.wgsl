// The broad phase for walls: lists the primitives near each sphere. When the lists are built does not affect the
// results. `cpu/walls/lists.rs` is the CPU twin of this shader.
// The host defines LISTS_FIXED, which says whether the law acts on fixed spheres too.

#import walls/state

// Returns the number of primitives within reach of an anchor, by walking each image's bounding volume hierarchy. If
// `writes` is set, it also lists them, starting at entry `first`.
fn search_walls(anchor: vec4<u32>, first: u32, writes: bool) -> u32 {
    var found = 0u;
    for (var image = 0u; image < model.walls.images; image++) {
        let wall_pose = wall_pose_of(image);
        let point = in_surface_frame(wall_pose, anchor.xyz, vec3(0.0));
        let roughly = point.high + point.low;
        let own_reach = bitcast<f32>(anchor.w) + 0.501 * model.skin;
        let margins = row(wall_pose + MARGINS);
        let reach = own_reach + margins.x + margins.y * (length(roughly) + own_reach);
        let nodes = wall_set[wall_pose + NODES];
        for (var node = nodes.x; node < nodes.y;) {
            // A leaf's last words are its first primitive and their count. An inner node's are its subtree's size and
            // 0.
            let low = wall_set[node];
            let high = wall_set[node + 1u];
            let gap = roughly - clamp(roughly, bitcast<vec3<f32>>(low.xyz), bitcast<vec3<f32>>(high.xyz));
            let is_near = dot(gap, gap) < reach * reach;
            for (var index = 0u; index < high.w && is_near; index++) {
                let primitive = low.w + index * PRIMITIVE_ROWS;
                let offset = offset_to(point, primitive);
                if dot(offset, offset) < reach * reach {
                    if writes {
                        set_wall_work(model.walls.first_entry + 2u * (first + found), vec4(image, primitive, 0u, 0u));
                    }
                    found++;
                }
            }
            node += NODE_ROWS * select(max(low.w, 1u), 1u, is_near || high.w > 0u);
        }
    }
    return found;
}

@compute @workgroup_size(WORKGROUP)
fn list_walls(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index >= model.count {
        return;
    }
    let home = control.order_side * model.capacity + index;
    let anchor = anchors_at(home);
    var found = 0u;
    if LISTS_FIXED || motions_w_at(control.side * model.capacity + index) > 0.0 {
        found = search_walls(anchor, 0u, false);
    }
    set_sorting(wall_link_at(control.order_side, control.step + 1u, index) + 1u, 0u);
    if found == 0u {
        set_sorting(wall_link_at(control.order_side, control.step, index) + 1u, 0u);
    } else {
        // The count goes on past the buffer's capacity, so that the host learns how much is needed.
        let first = atomicAdd(&control.wall_entries, found);
        set_wall_work(model.walls.first_sphere + atomicAdd(&control.spheres_near_walls, 1u), vec4(index, first, found, 0u));
        if model.walls.first_entry + 2u * (first + found) <= wall_work_length() {
            _ = search_walls(anchor, first, true);
        } else {
            atomicStore(&control.overflowed, 1u);
        }
    }
    check_loops(offsets_w_at(home));
}

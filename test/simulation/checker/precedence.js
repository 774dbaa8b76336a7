/** A graph of "must come before". A serial order exists if and only if it has no cycle. */
export class Precedence {
  #edges = new Map();
  #followsRealTime;

  /** If the graph holds all of real time, a search need not go past the end of what it seeks. */
  constructor({ followsRealTime }) {
    this.#followsRealTime = followsRealTime;
  }

  add(edge) {
    if (!this.#edges.has(edge.from)) this.#edges.set(edge.from, []);
    this.#edges.get(edge.from).push(edge);
  }

  /** The edges of a short cycle, if there is any cycle. */
  findCycle() {
    const finished = new Set();
    const open = new Set();
    for (const root of this.#edges.keys()) {
      const stack = finished.has(root) ? [] : [{ node: root, next: 0 }];
      while (stack.length > 0) {
        const frame = stack.at(-1);
        open.add(frame.node);
        const edge = this.#edges.get(frame.node)?.[frame.next++];
        if (edge === undefined) {
          open.delete(frame.node);
          finished.add(stack.pop().node);
        } else if (open.has(edge.to)) {
          return this.#cycleThrough(edge, Infinity);
        } else if (!finished.has(edge.to)) {
          stack.push({ node: edge.to, next: 0 });
        }
      }
    }
    return undefined;
  }

  /**
   * Adds one option, a list of edges, from each choice, so that no cycle forms; or returns the last
   * cycle met. A dead end goes straight back to the latest choice that had a part in it.
   */
  choose(choices) {
    const fresh = () => ({ next: 0, added: [], blamed: new Set() });
    const levels = choices.map(fresh);
    let cycle;
    for (let depth = 0; depth < choices.length;) {
      const level = levels[depth];
      this.#withdraw(level);
      if (level.next < choices[depth].length) {
        cycle = this.#tryOption(choices[depth][level.next++], level, depth);
        if (cycle === undefined) depth++;
        else for (const edge of cycle) if (edge.depth < depth) level.blamed.add(edge.depth);
        continue;
      }
      if (level.blamed.size === 0) return cycle;
      const culprit = Math.max(...level.blamed);
      for (const other of level.blamed) if (other < culprit) levels[culprit].blamed.add(other);
      for (; depth > culprit; depth--) {
        this.#withdraw(levels[depth]);
        levels[depth] = fresh();
      }
    }
    return undefined;
  }

  #tryOption(edges, level, depth) {
    for (const edge of edges) {
      const cycle = this.#cycleThrough(edge, this.#followsRealTime ? edge.from.end : Infinity);
      if (cycle !== undefined) return cycle;
      this.add({ ...edge, depth });
      level.added.push(edge);
    }
    return undefined;
  }

  #withdraw(level) {
    for (const { from } of level.added.splice(0)) this.#edges.get(from).pop();
  }

  /** Breadth first, from the edge's head back round to its tail. */
  #cycleThrough(closing, horizon) {
    const arrivals = new Map([[closing.to, closing]]);
    for (const node of arrivals.keys()) {
      if (node === closing.from) {
        const cycle = [arrivals.get(node)];
        while (cycle[0] !== closing) cycle.unshift(arrivals.get(cycle[0].from));
        return cycle;
      }
      for (const edge of this.#edges.get(node) ?? []) {
        if (!arrivals.has(edge.to) && edge.to.start <= horizon) arrivals.set(edge.to, edge);
      }
    }
    return undefined;
  }
}

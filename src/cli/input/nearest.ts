const LONGEST_COMPARED = 64;

/** The name that `typed` is most likely a slip for, if any is close. */
export function nearest(typed: string, names: readonly string[]): string | undefined {
  const word = typed.slice(0, LONGEST_COMPARED).toLowerCase();
  const scored = names.map((name) => {
    const other = name.slice(0, LONGEST_COMPARED).toLowerCase();
    const limit = Math.max(2, Math.floor(Math.max(word.length, other.length) / 3));
    const distance = editDistance(word, other);
    const isPart = Math.min(word.length, other.length) >= 4 && (other.includes(word) || word.includes(other));
    return { name, distance, isClose: distance <= limit || isPart };
  });
  return scored.filter(({ isClose }) => isClose).sort((a, b) => a.distance - b.distance)[0]?.name;
}

/** The sentence that follows "there is no such name". */
export function hintFor(typed: string, names: readonly string[], max = 12): string {
  const guess = nearest(typed, names);
  if (guess !== undefined) return `Did you mean "${guess}"?`;
  if (names.length === 0) return "There are none.";
  return `There are: ${names.slice(0, max).join(", ")}${names.length > max ? " and more" : ""}.`;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min((row[j] ?? 0) + Number(from[i] !== to[j]), (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[to.length] ?? 0;
}

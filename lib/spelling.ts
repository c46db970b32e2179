/** Which name a misspelt one may stand for. The main entry points load no package, so the edit distance is here. */

/** The Levenshtein distance. */
function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(row[j] + 1, previous[j + 1] + 1, previous[j] + Number(a[i] !== b[j])));
    }
    previous = row;
  }
  return previous[b.length];
}

/** The nearest of `names`, among those that `given` is a part of, or differs from in at most a third of its letters. */
export function nearestName(given: string, names: readonly string[]): string | undefined {
  const typed = given.toLowerCase();
  const near = names.flatMap((name) => {
    const own = name.toLowerCase();
    const distance = editDistance(typed, own);
    return distance <= Math.round(typed.length / 3) || (typed.length > 2 && own.includes(typed))
      ? [{ name, distance }]
      : [];
  });
  return near.sort((a, b) => a.distance - b.distance)[0]?.name;
}

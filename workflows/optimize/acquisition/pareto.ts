/** Pareto fronts, and the box decomposition of the region that one does not dominate. */

type Losses = readonly number[];

export interface Box {
  /** It may be −∞. */
  readonly lower: Losses;
  readonly upper: Losses;
}

const isNoWorse = (a: Losses, b: Losses): boolean => a.every((loss, j) => loss <= b[j]);

function inOrder(a: Losses, b: Losses): number {
  const j = a.findIndex((loss, j) => loss !== b[j]);
  return j < 0 ? 0 : a[j] - b[j];
}

/** The indices of the `points` that no other one dominates, by their first loss. Of equal points, the first counts. */
export function paretoFront(points: readonly Losses[]): number[] {
  const front: number[] = [];
  for (const i of [...points.keys()].sort((a, b) => inOrder(points[a], points[b]))) {
    if (!front.some((k) => isNoWorse(points[k], points[i]))) front.push(i);
  }
  return front;
}

/** `box` without what `point` dominates, as boxes. */
function without(box: Box, point: Losses): Box[] {
  if (point.some((loss, j) => loss >= box.upper[j])) return [box];
  const parts: Box[] = [];
  let { lower } = box;
  for (const [j, loss] of point.entries()) {
    if (loss <= lower[j]) continue;
    parts.push({ lower, upper: box.upper.with(j, loss) });
    lower = lower.with(j, loss);
  }
  return parts;
}

/**
 * Disjoint boxes that make up all below `referencePoint` that no point of `front` dominates. If that takes more than `most`,
 * the smallest are left out.
 */
export function nondominatedBoxes(front: readonly Losses[], referencePoint: Losses, most: number): Box[] {
  const floor = referencePoint.map((top, j) => {
    const best = Math.min(...front.map((point) => point[j]));
    return best - (top - best) / 10;
  });
  const volume = ({ lower, upper }: Box): number =>
    upper.reduce((product, top, j) => product * (top - Math.max(lower[j], floor[j])), 1);
  const largest = (boxes: Box[], count: number): Box[] =>
    boxes.length <= count
      ? boxes
      : boxes.map((box) => ({ box, size: volume(box) })).sort((a, b) => b.size - a.size).slice(0, count).map((
        { box },
      ) => box);
  let boxes: Box[] = [{ lower: referencePoint.map(() => -Infinity), upper: referencePoint }];
  for (const point of front) boxes = largest(boxes.flatMap((box) => without(box, point)), 4 * most);
  return largest(boxes, most);
}

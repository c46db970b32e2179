import { ask, type Point, type Space, type SpaceStudy, tell } from "../../../optimize.ts";

export const UNIT = { low: 0, high: 1 };

/** The study after `rounds` of `count` trials of `f`. */
export async function searched<S extends Space, Y>(
  search: SpaceStudy<S, Y>,
  f: (point: Point<S>) => NoInfer<Y> | number,
  rounds: number,
  count = 1,
) {
  for (let round = 0; round < rounds; round++) {
    const points = await ask(search, { count });
    search = tell(search, points, points.map(f));
  }
  return search;
}

export const distinct = (points: readonly unknown[]) => new Set(points.map((point) => JSON.stringify(point))).size;

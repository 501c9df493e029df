/** `npm run test:kills` kills at every moment. Otherwise a few stand for all, as the simulation covers the procedure. */
export const KILLS_EVERYWHERE = process.env.LAB_KILLS === "all";

/** `count` moments, evenly spread. */
export function someOf(moments, count) {
  if (KILLS_EVERYWHERE) return moments;
  return [
    ...new Set(
      Array.from({ length: count }, (_, index) => moments[Math.floor(((index + 0.5) * moments.length) / count)]),
    ),
  ];
}

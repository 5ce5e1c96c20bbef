/** Property tests repeat exactly. `SEED=7 RUNS=20 npm test` tries other cases, and twenty times as many. */
export const seeded = (runs) => ({
  seed: Number(process.env.SEED ?? 20_261_220),
  numRuns: Math.ceil(runs * Number(process.env.RUNS ?? 1)),
});

// Preloaded with --expose-gc: on SIGUSR2, prints the bytes that are still alive.
process.on("SIGUSR2", () => {
  globalThis.gc();
  setTimeout(() => {
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    console.log(`alive ${heapUsed + arrayBuffers}`);
  }, 100);
});

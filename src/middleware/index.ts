// biome-ignore-all assist/source/organizeImports: it would merge the internal exports with the public ones.
export { bodyLimit } from "./body-limit.js";
export { type CompressOptions, compress } from "./compress.js";
export { condition } from "./condition.js";
export { type CorsOptions, cors } from "./cors.js";
export { type Count, type CounterStore, memoryCounters, networkOf } from "./counters.js";
export { type ErrorHandler, type ErrorHandlers, errorHandlers } from "./error-handlers.js";
export { defaultHeaders, type SecurityHeaders, securityHeaders } from "./headers.js";
export { type LoggerOptions, logger } from "./logger.js";
export { type NormalizePathOptions, normalizePath } from "./normalize-path.js";
export { type RateLimitOptions, rateLimit, retryLater } from "./rate-limit.js";
export { type RedisClient, type RedisOptions, redisCounters } from "./redis.js";
export { timeout } from "./timeout.js";

/** @internal */
export { TRUSTED_ORIGIN } from "./cors.js";

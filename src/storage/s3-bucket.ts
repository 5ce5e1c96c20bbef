import type * as Sdk from "@aws-sdk/client-s3";
import { HttpError, SetupError, serviceUnavailable } from "../web/index.js";
import type { S3Options } from "./s3-options.js";

/** The HTTP status of an error from the SDK. */
export function statusOf(error: unknown): number | undefined {
  const from = error instanceof HttpError ? error.cause : error;
  return (from as Partial<Sdk.S3ServiceException> | undefined)?.$metadata?.httpStatusCode;
}

/** One bucket, through the SDK, which is loaded on first use. */
export class Bucket {
  readonly name: string;
  readonly #options: S3Options;
  #client: Promise<Sdk.S3> | undefined;

  constructor(name: string, options: S3Options) {
    this.name = name;
    this.#options = options;
  }

  /** Any failure is a 503 with the SDK's error as its cause. */
  async call<T>(work: (s3: Sdk.S3, Bucket: string) => Promise<T>): Promise<T> {
    this.#client ??= this.#connect();
    return work(await this.#client, this.name).catch((cause: unknown) => {
      throw serviceUnavailable("The file storage cannot be reached; try again shortly.", {
        code: "storage_unavailable",
        cause,
      });
    });
  }

  /** Like `call`, with `undefined` for these statuses. */
  unless<T>(
    statuses: readonly number[],
    work: (s3: Sdk.S3, Bucket: string) => Promise<T>,
  ): Promise<T | undefined> {
    return this.call(work).catch((error: unknown) =>
      statuses.includes(statusOf(error) ?? 0) ? undefined : Promise.reject(error),
    );
  }

  async #connect(): Promise<Sdk.S3> {
    const { S3 } = await import("@aws-sdk/client-s3").catch((cause: unknown) => {
      throw new SetupError(
        "S3 needs a package that is not installed; run `npm install @aws-sdk/client-s3`.",
        { cause },
      );
    });
    const { env } = process;
    const {
      endpoint = env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL,
      pathStyle = endpoint !== undefined,
      credentials,
    } = this.#options;
    const settings: Sdk.S3ClientConfig = {
      ...(endpoint && { endpoint }),
      ...(credentials && { credentials }),
      forcePathStyle: pathStyle,
      followRegionRedirects: true,
      // Many services besides Amazon's refuse the checksums that the SDK now adds by default.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      // The SDK's own defaults are no timeout and 50 sockets, which 50 slow downloads would use up.
      requestHandler: {
        connectionTimeout: 5000,
        socketTimeout: 150_000,
        httpAgent: { maxSockets: 1000 },
        httpsAgent: { maxSockets: 1000 },
      },
    };
    // Asking the SDK would try the instance's metadata service, so a custom endpoint does without.
    const found =
      this.#options.region ??
      (endpoint ? env.AWS_REGION : await new S3(settings).config.region().catch(() => undefined));
    return new S3({ ...settings, region: found ?? "us-east-1" });
  }
}

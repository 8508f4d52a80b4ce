// Builds, from the options of `encryption()`, the same steps that the service builds from its settings.
import type { ApiError } from '../abstractions/ApiError.ts';
import { MemoryReplayStore } from '../stores/replay/MemoryReplayStore.ts';
import { ClassicMode } from '../middleware/encryption/ClassicMode.ts';
import { Encryption } from '../middleware/encryption/Encryption.ts';
import { SealedMode } from '../middleware/encryption/SealedMode.ts';
import type { CheckedOptions } from './options.ts';

/** Anyone can provoke a refusal, so a faulty hook must not end the process. */
async function report(
  hook: ((refusal: ApiError) => unknown) | undefined,
  refused: ApiError,
): Promise<void> {
  try {
    await hook?.(refused);
  } catch (error) {
    process.emitWarning(`The onRefusal of encryption() failed: ${String(error)}`);
  }
}

function createClassicMode(options: CheckedOptions): ClassicMode | undefined {
  const { secret, fallbackSecrets, salt, keyTtlMs, keyMaxUses } = options;
  if (!secret) return undefined;
  return new ClassicMode({ secret, fallbackSecrets, salt, ttlMs: keyTtlMs, maxUses: keyMaxUses });
}

export function createSealedMode(options: CheckedOptions): SealedMode | undefined {
  const { privateKeys, sealedHeaders, replayStore, ticketKeyStore, strict } = options;
  if (!privateKeys) return undefined;
  return new SealedMode({
    privateKeys,
    sealedHeaders,
    replayStore: replayStore ?? new MemoryReplayStore(),
    ticketKeyStore,
    strict,
    warn: (message) => process.emitWarning(message),
  });
}

export function createSteps(options: CheckedOptions, sealed: SealedMode | undefined): Encryption {
  return new Encryption({
    classic: createClassicMode(options),
    sealed,
    required: options.requireEncryption,
    onRefusal: (refused) => void report(options.onRefusal, refused),
  });
}

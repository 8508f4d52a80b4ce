import { z } from 'sealwire';

export const question = z.object({ text: z.string().trim().min(1).max(2000) });
export const token = z.object({ token: z.string() });
export const receipt = z.object({ name: z.string(), bytes: z.int(), sha256: z.string() });

// The page imports only these types, so its bundle holds nothing of the service.
export type Token = z.output<typeof token>;
export type Receipt = z.output<typeof receipt>;

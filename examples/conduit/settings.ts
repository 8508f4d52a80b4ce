import { z, type ConfigWith } from 'sealwire';

export const settings = {
  CONDUIT_DATABASE: z.string().default('data/conduit.db'),
  TOKEN_SECRET: z.string().min(32).optional(),
  PASSWORD_COST: z.coerce.number().int().min(4).max(16).default(12),
};

export type ConduitConfig = ConfigWith<typeof settings>;

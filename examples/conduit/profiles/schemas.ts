import { z } from 'sealwire';

export const profile = z
  .object({
    username: z.string(),
    bio: z.string().nullable(),
    image: z.string().nullable(),
    following: z.boolean(),
  })
  .meta({ id: 'Profile' });

export type Profile = z.output<typeof profile>;

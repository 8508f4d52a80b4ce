import { z } from 'sealwire';
import { profile } from '../profiles/schemas.ts';
import { blankOrInvalid, filledText } from '../text.ts';

export const newComment = z
  .object({ body: filledText(10_000) }, { error: blankOrInvalid })
  .meta({ id: 'NewComment' });

export const comment = z
  .object({
    id: z.int(),
    createdAt: z.iso.datetime(),
    updatedAt: z.iso.datetime(),
    body: z.string(),
    author: profile,
  })
  .meta({ id: 'Comment' });

export type Comment = z.output<typeof comment>;

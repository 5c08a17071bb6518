import { Box, Link, Stack, Typography } from '@mui/material';
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import { download, request } from '../api/client';
import { apiUrl, page, route } from '../api/page';
import { useToast } from '../ui/actions';
import { bytesText } from '../ui/format';

export interface StoredFile {
  id: string;
  name: string;
  mime_type: string;
  size: number;
  created?: string;
}

export function uploadFile(file: File): Promise<StoredFile> {
  const body = new FormData();
  body.append('file', file);
  return request('file', { method: 'POST', body });
}

/** Only the link's token is used, since its origin is `public_url` and may not be the page's. */
function contentUrl(id: string, link: { url: string }): string {
  return apiUrl(route`file/${id}/content`) + new URL(link.url).search;
}

/** A file's bytes never change, so it is not read again while it is on the screen. */
function useOnce<Reply>(path: string): UseQueryResult<Reply> {
  return useQuery({ queryKey: [path], queryFn: () => request<Reply>(path), staleTime: 'static', gcTime: 0 });
}

export function FileById({ id, size }: { id: string; size: number }): ReactNode {
  const { data, error } = useOnce<StoredFile>(route`file/${id}`);
  return data ? <FilePreview file={data} size={size} /> : error && 'A file that you cannot read';
}

/** `size` is the height of the picture, if it is one. */
export function FilePreview({ file, size }: { file: StoredFile; size: number }): ReactNode {
  const toast = useToast();
  const save = (): void =>
    void request<{ url: string }>(route`file/${file.id}/link`).then(
      (link) => download(contentUrl(file.id, link), file.name),
      (error: Error) => toast(error.message, 'error'),
    );
  return (
    <Stack component="span" direction="row" spacing={1.5} sx={{ alignItems: 'center', minWidth: 0 }}>
      {/^image\/(png|jpeg|gif|webp|avif)$/.test(file.mime_type) && <Picture file={file} size={size} />}
      <Box component="span" sx={{ minWidth: 0, overflowWrap: 'anywhere' }}>
        <Link component="button" type="button" variant="body2" onClick={save} sx={{ textAlign: 'left' }}>
          {file.name}
        </Link>
        <Typography variant="caption" color="textSecondary" sx={{ display: 'block' }}>
          {bytesText(Number(file.size))}
        </Typography>
      </Box>
    </Stack>
  );
}

function Picture({ file, size }: { file: StoredFile; size: number }): ReactNode {
  const { data } = useOnce<{ url: string }>(route`file/${file.id}/link`);
  // A service without sharp cannot scale.
  const [width, setWidth] = useState(page.previewWidth);
  if (!data) return <Box component="span" sx={{ width: size, height: size }} />;
  return (
    <Box
      component="img"
      alt={`Preview of ${file.name}`}
      src={contentUrl(file.id, data) + (width ? `&width=${width}` : '')}
      onError={() => setWidth(undefined)}
      sx={{ height: size, maxWidth: size * 1.5, objectFit: 'cover', borderRadius: 0.75 }}
    />
  );
}
